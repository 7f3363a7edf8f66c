"""The engine against MuJoCo, which loads `to_mjcf()`."""

from dataclasses import replace

import numpy as np
import pytest

from stridegym.core import Model
from stridegym.core.dynamics import dynamics
from stridegym.core.kinematics import pose

from .states import in_flight, started

mujoco = pytest.importorskip("mujoco")


def loaded(model, q, v):
    theirs = mujoco.MjModel.from_xml_string(model.to_mjcf())
    data = mujoco.MjData(theirs)
    data.qpos[:], data.qvel[:] = q, v
    mujoco.mj_forward(theirs, data)
    return theirs, data


@pytest.mark.parametrize("name", ["runner", "selbie", "pendulum", "leg", "segment", "foot"])
def test_a_tenth_of_a_second_of_flight(name):
    model = Model.load(name).without_passive().without_torque_limits()
    rng = np.random.default_rng(0)
    for _ in range(10):
        q, v = in_flight(model, rng)
        torque = rng.normal(0, 3, len(model.joints))
        simulator, (theirs, data) = started(model, q, v), loaded(model, q, v)
        simulator.advance(torque, 0.1)
        data.ctrl[:] = torque
        mujoco.mj_step(theirs, data, nstep=48)
        np.testing.assert_allclose(simulator.q, data.qpos, rtol=0, atol=1e-8)
        np.testing.assert_allclose(simulator.v, data.qvel, rtol=0, atol=1e-8)


def test_damping_torque_limits_and_soles_carry_over():
    model = Model.load().scaled(mass=80, height=1.7)
    q = np.array([0.3, 2.0, 0.2, *[np.mean(joint.range) for joint in model.joints]])
    v = np.random.default_rng(1).uniform(-2, 2, 14)
    theirs, data = loaded(model, q, v)
    data.ctrl[:] = torque = np.resize([1e3, -1e3], 11)
    mujoco.mj_forward(theirs, data)
    np.testing.assert_allclose(started(model, q, v, torque).acceleration, data.qacc, rtol=1e-9)
    np.testing.assert_allclose(dynamics(model, q, v).force, data.qfrc_passive - data.qfrc_bias)
    for sole, center in zip(model.soles, pose(model, q).sole_centers, strict=True):
        np.testing.assert_allclose(data.geom(sole.name).xpos[[0, 2]], center)
        assert theirs.geom(sole.name).size[0] == sole.radius


def test_only_the_soles_meet_the_ground():
    model = Model.load()
    theirs, data = loaded(model, np.zeros(14), np.zeros(14))
    touching = {theirs.geom(index).name for contact in data.contact for index in contact.geom}
    assert touching == {"ground", "r_sole", "l_sole"}


def changed(model, name, /, **changes):
    segments = [replace(s, **changes) if s.name == name else s for s in model.segments]
    return replace(model, segments=tuple(segments))


def with_knee(**changes):
    model = Model.load()
    return changed(model, "r_shank", joint=replace(model.segment("r_shank").joint, **changes))


def test_a_joint_of_no_strength_has_no_motor():
    model = with_knee(torque_limit=0.0)
    q = np.array([0.3, 2.0, 0.2, *[np.mean(joint.range) for joint in model.joints]])
    theirs, data = loaded(model, q, np.zeros(14))
    motors = [theirs.actuator(index).name for index in range(theirs.nu)]
    assert motors == [joint.name for joint in model.joints if joint.name != "r_knee"]
    data.ctrl[:] = 10.0
    mujoco.mj_forward(theirs, data)
    ours = started(model, q, np.zeros(14), np.full(11, 10.0))
    np.testing.assert_allclose(ours.acceleration, data.qacc, rtol=1e-9)


@pytest.mark.parametrize(("limits", "past"), [((-np.inf, 0.0), 0.1), ((0.0, np.inf), -0.1)])
def test_an_end_stop_on_one_side_carries_over(limits, past):
    model = with_knee(range=limits)
    q = np.array([0.0, 2.0, 0.0, *[np.mean(joint.range) for joint in Model.load().joints]])
    for angle, stops in ((past, 1), (-100 * past, 0)):
        q[9] = angle
        assert loaded(model, q, np.zeros(14))[1].nl == stops


@pytest.mark.parametrize(
    "model",
    [
        with_knee(name="root_x"),
        changed(Model.load(), "r_foot", sole=replace(Model.load().soles[0], name="ground")),
        changed(Model.load(), "r_foot", name="world"),
        changed(Model.load(), "r_foot", end=(0.0, 0.0)),
    ],
    ids=["root_x", "ground", "world", "no end"],
)
def test_an_unusual_body_loads_and_lies_where_ours_does(model):
    q, v = in_flight(model, np.random.default_rng(0))
    data = loaded(model, q, v)[1]
    center = started(model, q, v).center_of_mass
    np.testing.assert_allclose(data.subtree_com[0, [0, 2]], center)


def test_the_timestep_may_be_numpys():
    assert (
        mujoco.MjModel.from_xml_string(Model.load().to_mjcf(np.float64(0.25))).opt.timestep == 0.25
    )
