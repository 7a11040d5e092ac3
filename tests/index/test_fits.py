"""The cache of fits: it shares what it can, and never hands back a stale result."""

from dataclasses import fields, replace
from functools import cache
from typing import get_args

import pandas as pd
import pytest

from harness.index.chain import native_index
from harness.index.fits import Fits
from harness.index.results import PART_TABLES
from harness.index.yearly import Yearly
from harness.study.method import CHOICES, FIT, PRESETS, STAGES, Method
from harness.study.model import PARTS
from support.build import delta, part_terms, records_of, survey, terms

RECORDS = records_of(survey(n=900))
SELECTING = part_terms(candidates=terms("area season"))
OTHER_VALUES = CHOICES | {
    **{"reml": (False,), "alpha": (1e-12,), "min_reduction": (30.0,), "interval_z": (1.0,)},
    **{"relative_to": ("all",), "resamples": (20,), "seed": (2,), "resample_by": ("area",)},
}


@cache
def used_under(preset):
    used = Fits(RECORDS)
    used.results(delta(SELECTING, SELECTING, PRESETS[preset]))
    return used


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("setting", [each.name for each in fields(Method)])
def test_a_changed_setting_gives_what_a_fresh_fit_gives(preset, setting):
    used, yearly = used_under(preset), Yearly.of(RECORDS)
    for value in OTHER_VALUES[setting]:
        analysis = delta(SELECTING, SELECTING, replace(PRESETS[preset], **{setting: value}))
        cached, fresh = used.results(analysis), (new := Fits(RECORDS)).results(analysis)
        if (
            setting != "uncertainty"
            and value != "percentile"
            and (setting, preset) != ("average", "sas")
        ):
            tables = (native_index(fits, yearly, analysis).table for fits in (used, new))
            pd.testing.assert_frame_equal(*tables)
        for part in PARTS:
            for table in PART_TABLES:
                assert getattr(cached[part], table).equals(getattr(fresh[part], table)), table


def test_every_setting_declares_a_stage():
    for setting in fields(Method):
        declared = get_args(setting.type)[1:]
        assert declared and all(each.stage in STAGES for each in declared), setting.name


def test_a_stage_cannot_read_a_setting_that_is_not_declared_for_it():
    settings = Method().seen_by(FIT, parts=[PARTS["positive"]])
    assert settings.reml is True
    for name in ("estimator", "lo_df"):
        with pytest.raises(AttributeError):
            getattr(settings, name)


def test_a_fit_is_shared_by_the_methods_that_do_not_change_it():
    fits, analysis = Fits(RECORDS), delta(SELECTING, SELECTING, Method())
    binomial, positive = analysis.parts

    def shares(part, **changes):
        return fits.chosen(part, Method()).tried is fits.chosen(part, Method(**changes)).tried

    assert shares(binomial, reml=False, bias_correction="none", binomial_weights="observed")
    assert shares(positive, estimator="pseudo", criterion="bic", lo_df="containment")
    assert not shares(binomial, estimator="pseudo")
    assert not shares(positive, reml=False)
