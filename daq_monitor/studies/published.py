"""What the three papers print, for the studies to run on and to be compared with."""

from pathlib import Path

from daq_monitor.prognosis.curve import LifeCurve, Parabola

_TABLES = Path(__file__).with_name("papers")

MARKOV_PAPER = "Bouzaouit, Khochmane and Gahgah (2012), Table 1"
FAN_INSPECTIONS = _TABLES / "fan-inspections.csv"
FAN_STEP_H = 2 * 730.5
FAN_MATRIX = (
    (0.56, 0.11, 0.12, 0.21),
    (0.00, 0.15, 0.50, 0.35),
    (0.00, 0.13, 0.17, 0.70),
    (0.00, 0.00, 0.00, 1.00),
)

GAMMA_PAPER = "Louahem M'Sabah, Bouzaouit and Bennis (2018), Table 1"
PUMP_LEVELS = _TABLES / "pump-rms.csv"

WEIBULL_PAPER = "Lieblein and Zelen (1956), with an hour for each million turns"
BALL_BEARING_LIVES = _TABLES / "ball-bearing-lives.csv"

LIFE_TEST_PAPER = "Lasithan, Shouri and Rajesh (2022), Table 3"
RIG_TRIALS = _TABLES / "rig-trials-14kg.csv"
RIG_TRIALS_KG, RIG_TRIALS_LIFE_H = 14, 29_771.38
RIG_MAINTENANCE_MM_S = 12_176 / 3600
REFERENCE_LIFE_H, REFERENCE_LOAD_N = 12_000.0, 160.0
MM_H_PER_MM_S = 3600


def rig_load_n(hung_kg: float) -> float:
    """The load on the bearing, 56 cm along a 65 cm shaft, rounded as in the paper's Table 2."""
    return round(hung_kg * 56 / 65, 2) * 9.8


def _from_mm_h(a: float, b: float, c: float) -> Parabola:
    return Parabola(a / MM_H_PER_MM_S, b / MM_H_PER_MM_S, c / MM_H_PER_MM_S)


RIG_PARABOLAS = {  # Table 4, by hung load in kg
    14: _from_mm_h(1.7491e-5, -0.0803, 2828.30),
    15: _from_mm_h(2.2053e-5, -0.0313, 3975.10),
    16: _from_mm_h(-1.4072e-5, 1.4825, -7885.70),
    17: _from_mm_h(2.2995e-5, 0.5762, -294.48),
    18: _from_mm_h(2.4260e-4, -3.7696, 21356.00),
}
RIG_CURVE = LifeCurve(
    _from_mm_h(0.00003, 0.0583, 2169.7), 1.8, 4.5, "Lasithan, Shouri and Rajesh (2022), equation 7"
)


def rig_hours_to_maintenance(velocity_mm_s: float) -> float:
    """Equation 8, as printed."""
    velocity_mm_h = velocity_mm_s * MM_H_PER_MM_S
    return 0.00008 * velocity_mm_h**2 - 2.5944 * velocity_mm_h + 20196
