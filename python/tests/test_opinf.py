import pickle

import numpy as np
import opinf
import pytest
from systems import STARTS, TIMES, distance, drive, simulate

import gasnitrom

TIGHT = {"rtol": 1e-11, "atol": 1e-13}
SHAPES = np.cos(np.outer([1, 2, 3], np.linspace(0, 3, 40)))


def fitted_rom(field, operators="cAHB", **parts):
    rom = opinf.ROM(
        opinf.models.ContinuousModel(operators, solver=opinf.lstsq.L2Solver(1e-6)),
        ddt_estimator=opinf.ddt.UniformFiniteDifferencer(TIMES, "ord2"),
        **{"basis": opinf.basis.PODBasis(num_vectors=3)} | parts,
    )
    return rom.fit(field.T, inputs=drive(TIMES) if "B" in operators else None)


def test_opinf_forecasts_an_oblique_model_as_we_do(forced_run):
    field = 5 + forced_run @ SHAPES
    model = gasnitrom.fit(field, TIMES, drive, rank=2, weights=np.linspace(1, 9, 40), horizons=[20], iterations=20)
    assert distance(model.encoder, np.linalg.pinv(model.decoder)) > 0.1
    rom = pickle.loads(pickle.dumps(model.to_opinf()))
    expected = model.forecast(field[0], TIMES, drive)
    assert distance(rom.predict(field[0], TIMES, drive, **TIGHT).T, expected) < 1e-8
    assert distance(gasnitrom.from_opinf(rom).forecast(field[0], TIMES, drive), expected) < 1e-8


@pytest.mark.parametrize(
    "parts",
    [
        dict,
        lambda: {"transformer": opinf.pre.ShiftScaleTransformer(centering=True, scaling="maxabs", byrow=True)},
        lambda: {"basis": opinf.basis.PODBasis(num_vectors=3, weights=np.linspace(1, 9, 40))},
        lambda: {"basis": opinf.basis.BasisMulti([opinf.basis.PODBasis(num_vectors=count) for count in (1, 2)])},
    ],
)
def test_we_forecast_an_opinf_rom_as_it_does(forced_run, parts):
    field = forced_run @ SHAPES
    rom, times = fitted_rom(field, **parts()), TIMES[:20]
    expected = rom.predict(field[0], times, drive, **TIGHT).T
    assert distance(gasnitrom.from_opinf(rom).forecast(field[0], times, drive), expected) < 1e-8


def test_an_opinf_rom_is_stabilised_and_refined(forced_run):
    field, unseen = forced_run @ SHAPES, simulate(STARTS[1], drive) @ SHAPES
    theirs = gasnitrom.from_opinf(fitted_rom(field, "AHB"))
    ours = gasnitrom.fit(field, TIMES, drive, start=theirs)
    assert (theirs.certificate, ours.certificate.holds) == (None, True)
    assert ours.evaluate(unseen, TIMES, drive).error < 0.1 * theirs.evaluate(unseen, TIMES, drive).error


@pytest.mark.parametrize(
    ("rom", "phrase"),
    [
        (lambda x: fitted_rom(x, "ABN"), "StateInputOperator"),
        (lambda x: fitted_rom(x, "A", lifter=opinf.lift.QuadraticLifter()), "QuadraticLifter"),
        (lambda x: opinf.models.DiscreteModel("A").fit(x.T), "DiscreteModel"),
        (lambda x: opinf.models.ContinuousModel("A"), "not been fitted"),
    ],
)
def test_what_cannot_be_held_is_refused_by_name(forced_run, rom, phrase):
    with pytest.raises(gasnitrom.SettingsError, match=phrase):
        gasnitrom.from_opinf(rom(forced_run))
