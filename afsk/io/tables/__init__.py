"""The tables that users write: labels, covariates and a reviewer's marks. Nothing here is public."""
