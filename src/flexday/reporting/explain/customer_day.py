"""What the paragraphs of an explanation share: one customer's rows of one day."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from flexday.queries.day_view import DayView
from flexday.queries.report.customer import CustomerRows, read_customer_rows
from flexday.reporting.formats import Paragraph, money


@dataclass(frozen=True)
class CustomerDay:
    view: DayView
    meter_id: str

    @cached_property
    def rows(self) -> CustomerRows:
        return read_customer_rows(self.view, self.meter_id)


def describe_booked_lines(customer: CustomerDay, reference: str) -> Iterator[Paragraph]:
    """The customer's lines of `remuneration` for an event, a limit or a fee."""
    for line in customer.rows.remuneration.filter(reference=reference).to_dicts():
        energy = "" if reference == "capacity_fee" else f"{line['delivered_kwh']:,.3f} kWh for "
        price = f", at {line['pay_per_mwh']:,.2f}/MWh" if line["pay_per_mwh"] is not None else ""
        penalty = f" and after a penalty of {line['penalty']:,.2f}" if line["penalty"] else ""
        amount = f"{energy}{money(line['amount'], customer.view.settings)}{price}{penalty}"
        yield "Booked", [f"Line {line['line']}, {line['kind']}: {amount}."]
