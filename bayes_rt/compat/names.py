"""Names of earlier releases that have changed."""

from __future__ import annotations

from dataclasses import dataclass

from bayes_rt.engine.preconditioner import Preconditioner
from bayes_rt.inference import parameters
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.transitions.challengers.matrix_family import DirichletFamily, MatrixFamily
from bayes_rt.transitions.estimation import notes
from bayes_rt.transitions.paper_family import sign_warnings
from bayes_rt.transitions.specification import Specification

WholeMatrix, DirichletRows, Model, Frame = (
    MatrixFamily,
    DirichletFamily,
    Specification,
    Preconditioner,
)
Book = Portfolio
sign_remarks, empty_row_notes = sign_warnings, notes.empty_row_notes


@dataclass(frozen=True)
class Parameter(parameters.Parameter):
    """`straight` keeps the sampler's scale linear away from both bounds."""

    straight: bool = False
