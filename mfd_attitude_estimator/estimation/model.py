"""The constants of the model that no user needs to set. `benchmarks/ablation.py` varies them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(slots=True)
class Model:
    gm: float = 0.002
    c0: float = 0.25
    ad0: float = 0.002
    v0: float = 0.8
    vn: float = 0.025
    vf: float = 0.5
    vs: float = 0.4
    vq: float = 0.055
    vtau: float = 1.0
    vhold: float = 50.0
    mn: float = 0.012
    mf: float = 1.3
    mhold: float = 0.6
    h0: float = 0.03
    hj: float = 0.08
    hi: float = 0.028
    hr: float = 0.001
    md0: float = 0.03
    d0: float = 0.004
    df: float = 0.06
    dj: float = 0.025
    dtau: float = 70.0
    dv: float = 0.004
    bwk: float = 4e-4
    bv: float = 0.005
    e0: float = 0.5
    jtau: float = 0.6
    jfloor: float = 0.048
    rk: float = 30.0
    rest: bool = True
    tf: float = 0.003
    hf: float = 0.01
    tt: float = 0.003
    x1: float = 0.003
    x2: float = 1.0
    x3: float = 0.3
    sat: float = 0.3
    mj: float = 0.2
    w0: float = 0.7
    bt: float = 10.0
    ms: float = 0.5
    calm: float = 0.05
    smooth: float = 0.5
    loose: float = 0.2
    ratio: float = 60.0
    wander: float = 0.1
    rmax: float = 0.015
    bs: float = 0.2
    yt: float = 3.0
    yu: float = 0.2
    yw: float = 0.0
    y0: float = 0.0
    y1: float = 0.3
    r1: float = 2.0
    r2: float = 1.0
    r3: float = 0.01
    r4: float = 1.0
    dz: float = 3.0
    prove: float = 5.0
    away: float = 0.025
    still: float = 0.005
    shape: float = 0.05
    age: float = 1.0
    ke: float = 0.3
    kl: float = 0.003
    kp: float = 1.0
    kh: float = 1.0
    ks: float = 0.01
