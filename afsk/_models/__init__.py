"""The fitted models: rhythm, termination and a user's study, and the programs that train ours."""
