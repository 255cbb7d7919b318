from ._catalog.catalog import Catalog as Catalog
from ._errors import CatalogBusyError as CatalogBusyError
from ._errors import StorageError as StorageError
from ._jobs.job import load_job as load_job
from ._runs.measurement import measurement_from_documents as measurement_from_documents
from ._runs.measurement import measurement_from_run as measurement_from_run
