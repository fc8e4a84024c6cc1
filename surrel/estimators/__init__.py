"""Estimators of a failure probability. Each runs on the model itself or on a surrogate."""

from surrel.estimators._ast import AST
from surrel.estimators._base import Estimate, Estimator
from surrel.estimators._cmc import CMC
from surrel.estimators._is import IS
from surrel.estimators._nais import NAIS

__all__ = ["AST", "CMC", "IS", "NAIS", "Estimate", "Estimator"]
