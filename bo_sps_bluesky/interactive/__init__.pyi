from ._engine import run_engine as run_engine
from ._workspace import workspace as workspace
