"""The codes that `accepted_findings` can hold."""

from warehouse.wording import did_you_mean


def why_not_acceptable(code: str) -> str | None:
    from amset_lib.launch.checks import CHECKS  # Most settings accept nothing, and load faster.

    checks = {check.code: check for check in CHECKS}
    if code not in checks:
        hint = did_you_mean(code, checks) or "The table findings has each finding's code."
        return f"{code!r} is no check's code. {hint}"
    if not checks[code].can_be_accepted:
        return f"findings of {code!r} cannot be accepted."
    return None
