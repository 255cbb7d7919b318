from .core import BoSpsError as BoSpsError
from .core import InputError as InputError
from .physics import Layer as Layer
from .physics import Sample as Sample
from .physics import frequency_response as frequency_response
from .physics import waveform as waveform
