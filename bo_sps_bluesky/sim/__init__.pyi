from ._bench import open_bench as open_bench
from ._bench import simulated_bench as simulated_bench
from ._optics import CORNER as CORNER
from ._optics import TYPICAL_FAULTS as TYPICAL_FAULTS
from ._optics import WITNESS as WITNESS
from ._optics import Faults as Faults
from ._paper_cases import paper_guess as paper_guess
from ._paper_cases import paper_sample as paper_sample
