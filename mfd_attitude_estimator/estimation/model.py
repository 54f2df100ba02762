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
    mn: float = 0.048
    mf: float = 0.6
    mhold: float = 0.6
    h0: float = 0.037
    hj: float = 0.1
    hi: float = 0.04
    hr: float = 0.002
    md0: float = 0.03
    d0: float = 0.01
    df: float = 0.33
    dj: float = 0.016
    dtau: float = 25.0
    dv: float = 0.007
    bwk: float = 2e-4
    bv: float = 0.0014
    e0: float = 0.5
    jtau: float = 1.0
    jfloor: float = 0.035
    rk: float = 30.0
    rest: bool = True
    tf: float = 0.003
    hf: float = 0.01
    tt: float = 0.003
    x1: float = 0.0
    x2: float = 0.0
    x3: float = 0.0
