"""From a formula and the participants to the columns of a linear model.

formulaic only parses the formula, and nothing in it is evaluated. Factors are coded to add up to
zero and covariates are centred, so that each term is tested at the mean of the others.
"""

import re
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas

from ...template.names import listing
from .participants import NUMBER
from .permutation import LEVEL, MIN_PEOPLE, Model

INTERCEPT = "Intercept"
AS_FACTOR = re.compile(r"C\(\s*(?:`([^`]+)`|(\w[\w.]*))\s*\)")
EXAMPLE = "Write the columns' names with +, : and *, as in 'group * age'."
MAX_LEVERAGE = 1 - 1e-6  # At 1, a coefficient rests on one person.


class Variable(NamedTuple):
    """A column of the participants table, as the model has it."""

    name: str
    values: np.ndarray  # (people,): numbers, or the names of levels
    columns: np.ndarray  # (people, degrees of freedom)
    comparisons: dict[str, np.ndarray]  # Weights on those columns' coefficients, by their meaning.
    levels: list[str]  # Empty for a covariate.


@dataclass(frozen=True)
class Design:
    """A linear model over people, and the term that is tested."""

    formula: str
    term: str
    variables: list[Variable]  # Of that term.
    model: Model

    @classmethod
    def of(
        cls, formula: str, term: str | None, table: pandas.DataFrame | None, names: list[str]
    ) -> "Design":
        """Check a formula against the people's table, which is in the order of their ``names``."""
        terms = _terms(formula)
        if table is None and any(terms):
            raise ValueError(
                f"The formula {formula!r} needs participants: a table with a row for each person."
            )
        variables = {
            factor: _variable(factor, table, names) for factors in terms for factor in factors
        }
        columns = {
            factors: _interaction([variables[each].columns for each in factors], len(names))
            for factors in terms
        }
        tested = _tested(term, terms)
        others = [columns[factors] for factors in terms if factors != tested]
        model = Model(
            tested=columns[tested],
            nuisance=np.hstack([np.zeros((len(names), 0)), *others]),
            flips=not tested,
        )
        _check_rank(formula, columns, names)
        own = [variables[factor] for factor in tested]
        design = cls(formula, ":".join(each.name for each in own) or INTERCEPT, own, model)
        design._check_size()
        return design

    def _check_size(self) -> None:
        if 1 / self.model.n_distinct >= LEVEL:
            needed = f"at least {MIN_PEOPLE} people" if self.model.flips else "more people"
            raise TooFewPeople(
                f"There are too few people: with {len(self.model.tested)}, no p of "
                f"'{self.term}' can be under {LEVEL}, as the lowest is "
                f"{1 / self.model.n_distinct:.2g}. A permutation test needs {needed}."
            )

    def comparisons(self) -> dict[str, np.ndarray]:
        """Give the weights on people of each comparison that the term holds, by its meaning."""
        inverse = np.linalg.pinv(np.c_[self.model.tested, self.model.nuisance])
        inverse = inverse[: self.model.tested.shape[1]]
        found = {}
        for parts in product(*(each.comparisons.items() for each in self.variables)):
            weights = _interaction([weights[None] for _, weights in parts], n_people=1)[0]
            found[", by ".join(meaning for meaning, _ in parts)] = weights @ inverse
        return found

    def deviations(self, weights: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give each person's part in the noise of ``weights @ data``: equation (26)."""
        basis = np.linalg.qr(np.c_[self.model.tested, self.model.nuisance])[0]
        residuals = data - np.tensordot(basis @ basis.T, data, 1)
        leverages = (basis**2).sum(axis=1)
        return (residuals.T * weights / np.sqrt(1 - leverages)).T


class TooFewPeople(ValueError):
    """No rearrangement of so few can be rare enough."""


def terms_of(formula: str) -> list[str]:
    """Name a formula's terms, the intercept first."""
    return [":".join(factors) or INTERCEPT for factors in _terms(formula)]


def _terms(formula: str) -> list[tuple[str, ...]]:
    """Give the factors of each term. The intercept has none."""
    from formulaic import Formula, SimpleFormula  # here, as it is slow to import

    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as 'group + age', got {formula!r:.60}.")
    try:
        parsed = Formula(formula.strip().removeprefix("~"))
    except Exception as error:  # The parser has many kinds, Python's SyntaxError among them.
        raise ValueError(f"The formula {formula!r} cannot be read. {EXAMPLE}") from error
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(f"The formula {formula!r} must have no ~ or |. {EXAMPLE}")
    terms = []
    for term in parsed:
        parts = [factor for factor in term.factors if factor.expr != "1"]
        for factor in parts:
            if factor.eval_method.value != "lookup" and not AS_FACTOR.fullmatch(factor.expr):
                raise ValueError(
                    f"A formula is never run as code, so it cannot have {factor.expr!r}. Add "
                    f"that to the participants table as a column. {EXAMPLE}"
                )
        terms.append(tuple(factor.expr for factor in parts))
    if not terms:
        raise ValueError(f"The formula {formula!r} has no term. For the mean, write '1'.")
    _check_hierarchy(formula, terms)
    return terms


def _check_hierarchy(formula: str, terms: list[tuple[str, ...]]) -> None:
    """Refuse an interaction without its parts, and any term without the intercept."""
    known = set(map(frozenset, terms))
    for factors in filter(None, terms):
        for fewer in combinations(factors, len(factors) - 1):
            if frozenset(fewer) not in known:
                raise ValueError(
                    f"The formula {formula!r} lacks '{':'.join(fewer) or 'the intercept'}', "
                    f"without which '{':'.join(factors)}' has no clear meaning. {EXAMPLE}"
                )


def _column_in(factor: str) -> str:
    wrapped = AS_FACTOR.fullmatch(factor)
    return factor if wrapped is None else wrapped[1] or wrapped[2]


def _tested(term: str | None, terms: list[tuple[str, ...]]) -> tuple[str, ...]:
    """Find the term that is named. By default it is the first, or the mean if there is none."""
    if term is None:
        return next((factors for factors in terms if factors), ())
    if str(term).strip().casefold() in ("1", INTERCEPT.casefold()):
        return ()

    def key(factors: tuple[str, ...] | list[str]) -> set[str]:
        return {_column_in(each.strip()).strip("`").casefold() for each in factors}

    wanted = key(re.sub(r"\[[^]]*\]", "", str(term)).split(":"))
    for factors in terms:
        if key(factors) == wanted:
            return factors
    known = listing(":".join(factors) or INTERCEPT for factors in terms)
    raise ValueError(f"The term {term!r} is not in the formula. Give one of: {known}.")


def _variable(factor: str, table: pandas.DataFrame, names: list[str]) -> Variable:
    wanted = _column_in(factor)
    found = [name for name in table if name == wanted]
    found = found or [name for name in table if name.casefold() == wanted.casefold()]
    if len(found) != 1:
        raise ValueError(
            f"The participants table has no column '{wanted}'. Its columns are: "
            f"{listing(table.columns, 20) or 'none but the names'}."
        )
    name = found[0]
    column = table[name]
    is_number = pandas.api.types.is_numeric_dtype(column) and column.dtype != bool
    absent = ~np.isfinite(column.to_numpy(float, na_value=np.nan)) if is_number else column.isna()
    if absent.any():
        raise ValueError(
            f"'{name}' is missing for {listing(np.array(names)[absent].tolist())} in the "
            "participants table. Fill it in, or take them out of the study."
        )
    if column.nunique() < 2:
        raise ValueError(
            f"Everybody has the same '{name}', so the design lacks full rank. Leave it out."
        )
    if is_number and factor == wanted:
        values = column.to_numpy(float)
        slope = {f"per unit of {name}": np.ones(1)}
        return Variable(name, values, (values - values.mean())[:, None], slope, levels=[])
    if factor == wanted and not isinstance(column.dtype, pandas.CategoricalDtype):
        _check_not_numbers(column, names)
    return _factor(name, column)


def _check_not_numbers(column: pandas.Series, names: list[str]) -> None:
    """Refuse a covariate with a slip in it, which would pass for a factor of many levels."""
    numbers = np.array([bool(NUMBER.fullmatch(str(cell))) for cell in column])
    if numbers.mean() > 0.5:
        odd = int(np.argmin(numbers & ["," not in str(cell) for cell in column]))
        raise ValueError(
            f"'{column.name}' holds numbers, but that of {names[odd]} is '{column[odd]}', which "
            f"is not clear. Write it as a plain number, or for a factor write C({column.name})."
        )


def _factor(name: str, column: pandas.Series) -> Variable:
    if isinstance(column.dtype, pandas.CategoricalDtype):
        order = list(column.cat.remove_unused_categories().cat.categories)
    else:
        order = sorted(set(column), key=lambda v: v.casefold() if isinstance(v, str) else v)
    levels = [f"{level:g}" if isinstance(level, float) else str(level) for level in order]
    codes = np.array([order.index(cell) for cell in column])
    coding = np.vstack([np.eye(len(levels) - 1), -np.ones(len(levels) - 1)])
    comparisons = {
        f"{levels[later]} minus {levels[earlier]}": coding[later] - coding[earlier]
        for earlier, later in combinations(range(len(levels)), 2)
    }
    return Variable(name, np.array(levels)[codes], coding[codes], comparisons, levels)


def _interaction(blocks: list[np.ndarray], n_people: int) -> np.ndarray:
    columns = np.ones((n_people, 1))
    for block in blocks:
        columns = (columns[:, :, None] * block[:, None]).reshape(n_people, -1)
    return columns


def _check_rank(formula: str, columns: dict[tuple[str, ...], np.ndarray], names: list[str]) -> None:
    matrix = np.zeros((len(names), 0))
    width = sum(block.shape[1] for block in columns.values())
    if width + 2 > len(names):
        raise TooFewPeople(
            f"There are too few people: the design {formula!r} has {width} columns, and needs "
            f"at least {max(width + 2, MIN_PEOPLE)} people, not {len(names)}."
        )
    for factors, block in columns.items():
        matrix = np.c_[matrix, block / (np.linalg.norm(block, axis=0) + 1e-300)]
        if np.linalg.matrix_rank(matrix, tol=1e-7) < matrix.shape[1]:
            raise ValueError(
                f"The design {formula!r} lacks full rank: '{':'.join(factors)}' follows from the "
                "terms before it, or has a cell with nobody in it. Leave a term out."
            )
    leverages = (np.linalg.qr(matrix)[0] ** 2).sum(axis=1)
    if leverages.max() > MAX_LEVERAGE:
        raise ValueError(
            f"In the design {formula!r}, {names[leverages.argmax()]} is a group of one, which "
            "shows no spread. Check their spelling in the participants table, or merge the group."
        )
