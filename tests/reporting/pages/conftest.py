import pytest

from tests.reporting.pages.cases import DayPage
from tests.sites import LAST


@pytest.fixture(scope="package")
def settled(finished):
    """The page of the finished site's last settled day."""
    return DayPage(finished, LAST)
