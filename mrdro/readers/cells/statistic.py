"""Which number of a forecast a value is, such as its mean or its 0.9 quantile."""

from enum import IntEnum
from typing import NamedTuple


class Form(IntEnum):
    """The kinds of number that can describe a forecast."""

    QUANTILE = 0
    SAMPLE = 1
    MEAN = 2  # also a point forecast, an observation or a budget
    SD = 3
    SAMPLE_COUNT = 4  # a JSON list's length, so that lists of different lengths conflict
    MEDIAN = 5  # given as such. If there is a 0.5 quantile as well, the quantile is used.
    # These three become a deviation or quantiles before they are recorded.
    VARIANCE = 6
    LOWER = 7
    UPPER = 8


class Statistic(NamedTuple):
    """A form, with the level if it is a quantile, or the id if it is a sample."""

    form: Form
    level: float = 0.0
    sample: str = ""

    def __str__(self) -> str:
        which = {Form.QUANTILE: f" {self.level:g}", Form.SAMPLE: f" {self.sample}"}
        return self.form.name.lower().replace("_", " ") + which.get(self.form, "")


MEAN, MEDIAN, SD = Statistic(Form.MEAN), Statistic(Form.MEDIAN), Statistic(Form.SD)
CENTRES, BOUNDS = {Form.MEAN, Form.MEDIAN}, {Form.LOWER, Form.UPPER}
