"""RR features fitted on the AF Termination Database, tested on other patients' Holter annotations."""

from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from afsk import RRFeatures
from afsk.datasets import cut_episodes, load_aftdb
from afsk.evaluation import leave_one_out, score_predictions
from benchmarks.recordings import headers


def main() -> None:
    train = load_aftdb(classes=("N", "T"))
    test = cut_episodes(headers("ltafdb-annotations"), classes=("N", "T"))
    for title, features in (("Mean RR", RRFeatures(measures="rr_mean_ms")), ("All RR features", RRFeatures())):
        model = make_pipeline(features, StandardScaler(), LogisticRegression(class_weight="balanced"))
        print(f"{title}\n{leave_one_out(model, train.records, train.target, train.groups)}")
        model.fit(train.records, train.target)
        predictions, scores = model.predict(test.records), model.predict_proba(test.records)[:, 1]
        print(
            score_predictions(test.target, predictions, scores, groups=test.groups, protocol="Long-Term AF Database"),
            "\n",
        )


if __name__ == "__main__":
    main()
