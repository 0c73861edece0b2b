"""The recommender as an MLflow model from code. MLflow runs this file on each load."""

from typing import Any

import mlflow
import pandas as pd
from mlflow.exceptions import MlflowException

import cf_lrmc

MAX_N = 1000


class RecommenderModel(mlflow.pyfunc.PythonModel):  # type: ignore[name-defined]
    """Rows with a `user` and an `item` get ratings; rows with a `user` alone get lists."""

    def load_context(self, context: Any) -> None:
        self._recommender = cf_lrmc.Recommender.load(context.artifacts["model"])

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        params, users = params or {}, model_input["user"].tolist()
        items = model_input.get("item")
        try:
            if items is None or items.isna().all():
                if (n := params.get("n", 10)) > MAX_N:
                    raise ValueError(f"n must be at most {MAX_N}.")
                return self._recommender.recommend_all(n, users, params.get("by", "relevance"))
            if items.isna().any():
                raise ValueError("Give an item in every row for ratings, or in none for lists.")
            ratings = self._recommender.predict(users, items.tolist())
        except (ValueError, TypeError) as error:  # MLflow hides the message of any other kind
            raise MlflowException.invalid_parameter_value(str(error)) from error
        return pd.DataFrame({"user": users, "item": items.tolist(), "rating": ratings})


mlflow.models.set_model(RecommenderModel())
