"""Whether delinquency in forbearance is a default. The paper counts it and most lenders do not, so the import asks."""

from engine.base.errors import Question
from engine.base.formatting import format_count, format_percent
from engine.data.loans.faults import is_material
from engine.data.loans.options import ImportOptions

LONGEST_MONTHS = 18
"""The longest forbearance that the agencies have granted."""


def settle_forbearance(source: str, options: ImportOptions, forborne: int, defaults: int) -> list[str]:
    """The notes on `forborne` of the `defaults`, which arose in forbearance; or a question, if they are material."""
    if options.forbearance == "ignore":
        return ["Delinquency in forbearance or disaster relief does not count as default."]
    if options.forbearance is None and is_material(forborne, defaults):
        raise Question(
            f"{source}: {format_percent(forborne / defaults, 0)} of the defaults arose in forbearance or disaster "
            "relief, when no payment was required. With --forbearance ignore, such a loan defaults only if it is still "
            "90 days past due afterward, or is liquidated. With --forbearance count they are defaults, as in the "
            "paper.",
            option="forbearance",
            choices={
                "ignore": "Delinquency in forbearance is not a default",
                "count": "90 days past due in forbearance is a default, as in the paper",
            },
        )
    if not forborne:
        return []
    return [
        f"{format_count(forborne, 'default')} arose in forbearance or disaster relief. Such defaults count; "
        "--forbearance ignore leaves them out."
    ]
