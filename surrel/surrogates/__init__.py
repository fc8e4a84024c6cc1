"""Surrogates: cheap stand-ins for the model that know how wrong they may be."""

from surrel.surrogates._base import Data, Model, Surrogate
from surrel.surrogates._kriging import Kriging
from surrel.surrogates._svm import SVM

__all__ = ["SVM", "Data", "Kriging", "Model", "Surrogate"]
