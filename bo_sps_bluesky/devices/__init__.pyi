from ._bench import Bench as Bench
from ._bench_file import BenchFile as BenchFile
from ._calibration import Calibration as Calibration
from ._errors import InstrumentError as InstrumentError
