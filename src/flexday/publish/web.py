"""HTTP requests to other systems. Errors never repeat an address, a header or a body, which may be secret."""

import logging
from typing import Any

import httpx

from flexday.errors import FlexdayError

TIMEOUT_SECONDS = 15

# httpx would log each address, and a webhook's is its secret.
logging.getLogger("httpx").setLevel(logging.WARNING)


class NotDeliveredError(FlexdayError):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status

    @property
    def is_transient(self) -> bool:
        """Whether trying again at once could help. A token that has run out gives 401."""
        return self.status is None or self.status in (401, 409, 429) or self.status >= 500


def request(client: httpx.Client, method: str, address: str, **content: Any) -> httpx.Response:
    try:
        response = client.request(method, address, timeout=TIMEOUT_SECONDS, **content)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise NotDeliveredError(f"it cannot be reached ({type(error).__name__})") from None
    if not response.is_success:
        raise NotDeliveredError(
            f"it answered {response.status_code} {response.reason_phrase}", response.status_code
        )
    return response
