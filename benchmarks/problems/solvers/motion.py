"""Orbits, mechanisms and their control."""

import numpy as np

import surrel as sr
from benchmarks.problems.reference import Case


def lunar_insertion():
    """REBOUND: the least altitude, in km, in the first lap after braking into a 100 km orbit."""
    import rebound

    moon, earth, radius = 4902.8, 398600.4, 1737.4  # km³/s², km
    arrival, circular = 2.45, np.sqrt(moon / (radius + 100))  # km/s

    def model(position, velocity, magnitude, pitch, yaw):  # errors in km, m/s and degrees
        pitch, yaw = np.radians([pitch, yaw])
        aim = np.array([np.sin(pitch) * np.cos(yaw), np.cos(pitch) * np.cos(yaw), np.sin(yaw)])
        burn = magnitude * (arrival - circular) * aim
        x, y, z = np.add([radius + 100, 0, 0], position)
        vx, vy, vz = np.array([0, arrival, 0]) + np.divide(velocity, 1e3) - burn
        system = rebound.Simulation()
        system.add(m=moon)
        system.add(x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
        system.add(m=earth, x=-384400.0, vy=1.0245)
        centre, craft = system.particles[0], system.particles[1]
        distances = []
        for time in np.linspace(0, 7200, 61):
            system.integrate(time)
            distances.append(craft**centre)
        return min(distances) - radius

    inputs = {
        "position": [sr.normal(0, s) for s in (2.0, 5.0, 3.0)],
        "velocity": [sr.normal(0, s) for s in (2.0, 1.0, 1.0)],
        "magnitude": sr.normal(1, 0.003),
        "pitch": sr.normal(0, 0.6),
        "yaw": sr.normal(0, 0.6),
    }
    limits = {"fails_below": 40.0}
    return Case("lunar_insertion", model, inputs, 1.36e-5, statement=limits, cov=0.025)


PLATFORM = """
<mujoco>
  <option timestep="0.002" cone="elliptic"/>
  <default>
    <joint solreffriction="0.004 1" solimpfriction="0.99 0.99 0.001"/>
    <geom solref="0.006 1"/>
  </default>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    <body>
      <freejoint/>
      <inertial pos="0 0 0.5" mass="1000" diaginertia="400 700 800"/>
      {legs}
    </body>
  </worldbody>
</mujoco>
"""
LEG = """
<body pos="{} {} -0.5">
  <joint type="slide" axis="0 0 1" frictionloss="1"/>
  <geom size="0.1" mass="15"/>
</body>
"""


def airdrop_landing():
    """MuJoCo: the stroke, in m, of each crushable leg of a cargo platform landing by parachute."""
    import mujoco
    from scipy.spatial.transform import Rotation

    feet = np.array([(x, y, -0.5) for x in (-1.3, 1.3) for y in (-1.0, 1.0)])
    platform = mujoco.MjModel.from_xml_string(
        PLATFORM.format(legs="".join(LEG.format(x, y) for x, y, _ in feet))
    )
    state = mujoco.MjData(platform)
    inertia = platform.body_inertia[1] / platform.body_mass[1]

    def model(descent, wind, heading, swing, rates, friction, mass, offset, crush):
        """In m/s, degrees, degrees a second, kg, m and kN."""
        platform.body_mass[1], platform.body_inertia[1] = mass, mass * inertia
        platform.body_ipos[1, 0] = offset
        platform.geom_friction[:, 0] = friction
        platform.dof_frictionloss[6:] = np.multiply(crush, 1e3)
        mujoco.mj_setConst(platform, state)
        mujoco.mj_resetData(platform, state)
        attitude = Rotation.from_euler("xyz", [*swing, heading], degrees=True)
        state.qpos[2] = 0.1 - attitude.apply(feet)[:, 2].min()
        state.qpos[3:7] = attitude.as_quat(scalar_first=True)
        state.qvel[:5] = wind, 0, -descent, *np.radians(rates)
        strokes = np.zeros(4)
        for _ in range(30):
            mujoco.mj_step(platform, state, 5)
            strokes = np.maximum(strokes, state.qpos[7:])
        return strokes

    inputs = {
        "descent": sr.normal(6.0, 0.5),
        "wind": sr.weibull(3.0, cov=0.5),
        "heading": sr.uniform(low=0, high=90),
        "swing": [sr.normal(0, 4)] * 2,
        "rates": [sr.normal(0, 8)] * 2,
        "friction": sr.uniform(low=0.3, high=0.7),
        "mass": sr.normal(1000, cov=0.05),
        "offset": sr.normal(0, 0.08),
        "crush": [sr.lognormal(40, cov=0.08)] * 4,
    }
    limits = {"fails_above": 0.5}
    return Case("airdrop_landing", model, inputs, 1.31e-3, statement=limits, cov=0.028)


def servo_margins():
    """python-control: the phase and gain margins of a position servo with a flexible coupling."""
    import control

    s = control.tf("s")
    notch = (s**2 + 2 * 0.1 * 400 * s + 400**2) / (s**2 + 2 * 0.7 * 400 * s + 400**2)
    controller = 20 * (1 + 5 / s) * (1 + s / 20) / (1 + s / 300) * notch

    def model(motor, load, stiffness, damping, friction, torque, gain, current, sensor, delay):
        """In SI units. `current` and `sensor` are bandwidths, in rad/s."""
        shaft = [damping, stiffness]
        twist = np.polyadd([motor * load, friction * load, 0], np.convolve([motor + load], shaft))
        mechanics = np.polyadd(np.convolve(twist, [1, 0]), np.multiply(friction, shaft))
        lags = np.convolve([1 / current, 1], [1 / sensor, 1])
        plant = control.tf(torque * gain * np.array(shaft), np.convolve(mechanics, [*lags, 0]))
        loop = controller * plant * control.tf(*control.pade(delay, 2))
        factor, degrees, *_ = control.stability_margins(loop)
        return {"phase": float(degrees), "gain": float(abs(20 * np.log10(factor)))}  # up or down

    inputs = {
        "motor": sr.normal(0.01, cov=0.03),
        "load": sr.lognormal(0.015, cov=0.15),
        "stiffness": sr.lognormal(960, cov=0.12),
        "damping": sr.lognormal(0.25, cov=0.3),
        "friction": sr.lognormal(0.02, cov=0.4),
        "torque": sr.normal(1.0, cov=0.05),
        "gain": sr.normal(1.0, cov=0.03),
        "current": sr.lognormal(2000, cov=0.1),
        "sensor": sr.lognormal(3000, cov=0.1),
        "delay": sr.uniform(low=0.0005, high=0.0015),
    }
    limits = {"fails_below": {"phase": 35.0, "gain": 10.0}}
    return Case("servo_margins", model, inputs, 3.79e-4, statement=limits, cov=0.026)
