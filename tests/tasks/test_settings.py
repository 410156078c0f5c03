import pytest

from tasks.settings.file import parse_settings, settings_template
from tasks.settings.schema import Settings
from warehouse.errors import SettingsError


def parse(text):
    return parse_settings(text if isinstance(text, bytes) else text.encode(), name="amset.toml")


def test_a_metric_inherits_the_defaults_key_by_key():
    settings = parse(
        """
        [defaults]
        alpha = 0.1
        prior.refit_days = 3
        [metrics.crashes]
        good = "down"
        prior.window_days = 90
        """
    )
    crashes = settings.for_metric("crashes")
    assert (crashes.alpha, crashes.good) == (0.1, "down")
    assert (crashes.prior.refit_days, crashes.prior.window_days) == (3, 90)
    assert settings.for_metric("other").good == "up"
    assert Settings.from_record(settings.record()).metrics == settings.metrics


def test_the_template_is_valid_with_every_example_switched_on():
    template = settings_template(totals="daily", preset="paper")
    examples = [line for line in template.splitlines() if "=" in line or "[" in line]
    settings = parse("\n".join(line.removeprefix("# ") for line in examples))
    assert (settings.input.totals, settings.defaults.preset) == ("daily", "paper")
    assert settings.for_metric("crash_rate").guardrail


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_a_windows_editor_is_read(encoding):
    assert "café" in parse('[metrics."café"]\r\ngood = "down"\r\n'.encode(encoding)).metrics


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[defaults]\nalpha = 5", "line 2: `defaults.alpha` = 5 is not valid"),
        ("[defaults]\nalpha = nan", "line 2: `defaults.alpha`"),
        ("[metrics.m]\ngod = 'up'", "Did you mean `good`?"),
        ("[metrics.m.prior]\nrefit_day = 2", "Did you mean `refit_days`?"),
        ("[default]\nalpha = 0.1", "Did you mean `defaults`?"),
        ("alpha = 0.1", "It belongs under [defaults] or under [launch]."),
        ("[defaults]\ncap = 500", "`cap` belongs under [metrics.NAME], not [defaults]."),
        ("[defaults]\nwindow_days = 7", "A prior's belongs under [defaults.prior]."),
        ("[metrics.m]\nwindow_day = 7", "Did you mean `window_days`?"),
        ("[export]\nurl_env = 'DB'\nshema = 'a'", "Did you mean `schema`?"),
        ("[metrics.m.per]\nwher = 'true'", "Did you mean `where`?"),
        ("[events.e]\nfiles = 'raw'\nwhere = 'true'", "It belongs under [metrics.NAME] or"),
        ("[input]\nfirst_stage = 2026-03-01", "It belongs above the first section."),
        ("timezone = 'Mars/Base'", "use a zone name"),
        ("defaults = 3", "it should be a section"),
        ("[defaults]\ngood = down", "not valid TOML"),
        ("[defaults.prior]\nmethod = 'fixed'", "needs non_null and means"),
        ("[defaults]\nguardrail = false\n[metrics.m]\nmargin = 0.1", "add guardrail = true"),
        (b"# caf\xe9", "line 1: not UTF-8"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(text, message):
    with pytest.raises(SettingsError) as caught:
        parse(text)
    assert message in str(caught.value)
