"""The estimators that `coerr` can plug in, by name."""

from coerr.learning.estimators.base import Estimator
from coerr.learning.estimators.bayes import Bayes
from coerr.learning.estimators.least_squares import LeastSquares
from coerr.learning.estimators.mean import Mean
from coerr.model.errors import InvalidInput, unknown
from coerr.model.site_spec import EstimatorSpec

ESTIMATORS: dict[str, type[Estimator]] = {"mean": Mean, "bayes": Bayes, "rls": LeastSquares}


def make_estimator(spec: EstimatorSpec, dimensions: int, field: str) -> Estimator:
    if spec.name not in ESTIMATORS:
        raise unknown(field, "estimator", spec.name, ESTIMATORS)
    kind = ESTIMATORS[spec.name]
    for parameter in spec.model_dump(exclude_none=True, exclude={"name"}):
        if parameter not in kind.parameters:
            raise InvalidInput(f"{field}.{parameter}", f"has no effect on the estimator {spec.name}; remove it")
    return kind(spec, dimensions)
