"""Codes that stand for providers' names wherever a result is shown."""

import base64
import hmac
import os
from collections.abc import Iterable

from sdglm._errors import public_error

SECRET = "SDGLM_PROVIDER_SECRET"
# Whoever knows one provider's code can try secrets against it, so a word will not do.
_SHORTEST_SECRET = 16
_CODE_BYTES = 5  # 8 letters: two of 1,000 providers share a code once in two million secrets


def provider_secret() -> bytes:
    """Return the secret for providers' codes from the environment, and refuse a short one."""
    secret = os.environ.get(SECRET, "").strip()
    if len(secret) < _SHORTEST_SECRET:
        raise public_error(
            f"`coded = true` in [providers] needs a secret of at least {_SHORTEST_SECRET} "
            f"characters in the environment variable {SECRET}. Make one with "
            "`openssl rand -hex 16`, and keep it: another secret gives other codes."
        )
    return os.fsencode(secret)


def provider_codes(names: Iterable[str], study: str) -> dict[str, str]:
    """Map each provider's name to its code.

    A code depends on the secret, the study's name and the provider's own name alone.
    """
    key = hmac.digest(provider_secret(), study.encode(), "sha256")
    codes = {}
    for name in names:
        letters = base64.b32encode(hmac.digest(key, name.encode(), "sha256")[:_CODE_BYTES]).decode()
        codes[name] = f"{letters[:4]}-{letters[4:]}"
    return codes
