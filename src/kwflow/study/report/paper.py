"""The figures that Bassetti, Gualandi and Veneroni print.

Times are in seconds, and errors in percent.
"""

from typing import NamedTuple


class Times(NamedTuple):
    """A row of the paper's Table 2 or Table 5."""

    arcs: int
    mean: float
    std: float
    max: float


class Errors(NamedTuple):
    """A row of the paper's Table 3."""

    arcs: int
    seconds: float
    bound: float
    mean: float
    max: float


SIZES = (32, 64, 128, 256, 512)
LARGE_SIZES = (256, 512)
TABLE_3_SIZE = 128
ERROR_SIZES = (32, 64, 128)
LS = (2, 3, 5, 10)
PAIRS = 450
CLASS_PAIRS = 45
CLASS_INSTANCES = CLASS_PAIRS * len(ERROR_SIZES)  # behind each cell of Table 4
INSTANCES = 11_610
CAUCHY = "CauchyDensity"
CLASSIC = "ClassicImages"
MICROSCOPY = "MicroscopyImages"

# Tables 2 and 5, by size, ground and L (0 is exact).
EXACT_TIMES = {
    (32, "l1", 0): Times(3_968, 0.002, 0.001, 0.009),
    (32, "linf", 0): Times(7_812, 0.002, 0.001, 0.009),
    (32, "l2", 0): Times(638_692, 0.075, 0.016, 0.154),
    (64, "l1", 0): Times(16_128, 0.023, 0.008, 0.059),
    (64, "linf", 0): Times(32_004, 0.024, 0.006, 0.053),
    (64, "l2", 0): Times(10_205_236, 2.011, 0.573, 4.401),
    (128, "l1", 0): Times(65_024, 0.35, 0.13, 0.82),
    (128, "linf", 0): Times(129_540, 0.32, 0.08, 0.63),
    (128, "l2", 0): Times(163_207_372, 57.73, 20.17, 146.33),
    (256, "l1", 0): Times(261_120, 6.7, 3.0, 23.7),
    (256, "linf", 0): Times(521_220, 5.5, 1.7, 12.9),
    (512, "l1", 0): Times(1_046_528, 182.4, 100.5, 1056.5),
    (512, "linf", 0): Times(2_091_012, 139.6, 58.3, 405.0),
}
LARGE_IMAGES = {
    (256, "l2", 2): Times(1_039_380, 8.6, 2.5, 14.8),
    (256, "l2", 3): Times(2_069_596, 8.7, 2.7, 20.9),
    (256, "l2", 5): Times(5_129_836, 12.9, 1.3, 16.8),
    (256, "l2", 10): Times(16_117_244, 24.6, 4.7, 35.3),
    (512, "l2", 2): Times(4_175_892, 170.8, 97.2, 487.5),
    (512, "l2", 3): Times(8_333_404, 148.0, 70.6, 361.6),
    (512, "l2", 5): Times(20_744_812, 171.9, 29.7, 236.3),
    (512, "l2", 10): Times(65_782_268, 471.5, 139.4, 950.6),
}
TIME_DECIMALS = {32: 3, 64: 3, 128: 2, 256: 1, 512: 1}  # as those tables print them, by size

# Table 3, by L, and the mean time in its last row.
ERRORS = {
    2: Errors(257_556, 0.446, 2.675, 1.291, 2.646),
    3: Errors(510_556, 0.748, 1.291, 0.463, 1.153),
    5: Errors(1_254_508, 1.153, 0.486, 0.121, 0.447),
    10: Errors(16_117_244, 2.424, 0.124, 0.019, 0.109),
}
EXACT_SECONDS_AT_128 = 57.729

# Table 4: the maximum error over the sizes 32, 64 and 128, for each L.
CLASS_ERRORS = {
    "CauchyDensity": (2.576, 1.147, 0.447, 0.109),
    "ClassicImages": (1.813, 0.716, 0.246, 0.053),
    "GRFmoderate": (2.365, 0.937, 0.348, 0.065),
    "GRFrough": (1.918, 0.780, 0.279, 0.039),
    "GRFsmooth": (2.248, 1.069, 0.338, 0.068),
    "LogGRF": (2.546, 1.019, 0.370, 0.076),
    "LogitGRF": (2.332, 1.104, 0.258, 0.067),
    "MicroscopyImages": (2.069, 0.900, 0.272, 0.045),
    "Shapes": (2.670, 1.168, 0.317, 0.094),
    "WhiteNoise": (0.908, 0.243, 0.043, 0.005),
}
CLASS_ERRORS_LAST_ROW = (2.675, 1.168, 0.447, 0.109)
CLASS_CELLS = {
    (name, L): value for name, row in CLASS_ERRORS.items() for L, value in zip(LS, row, strict=True)
}
LAST_DIGIT = 0.001  # errors are printed to three decimals; a figure this close matches
HALF_DIGIT = LAST_DIGIT / 2  # one this close rounds to the printed one
