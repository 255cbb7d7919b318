"""All six elements, with their signs, and C from one plate, on the simulated bench."""

from bo_sps_bluesky import Sample
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.interactive import run_engine
from bo_sps_bluesky.plans import calibrate_reference, measure_tensor
from bo_sps_bluesky.sim import WITNESS, Faults, simulated_bench
from bo_sps_bluesky.storage import Catalog

film = {"material": "Al", "thickness": "100 nm"}
plate = {"name": "crystal", "thickness": "100 um"}
elements = {"kxx": 9.0, "kyy": 6.0, "kzz": 7.5, "kxy": 1.2, "kxz": -1.8, "kyz": 0.9}
truth = Sample(
    layer=[
        film | {"G": 110e6},
        plate | {"C": 1.94e6, "G": 110e6, **elements},
        film | {"name": "back"},
    ]
)

film |= {"uncertainty": {"thickness": "5 %", "k": "5 %", "C": "3 %"}}
isotropic = {"C": 1.4e6, "kxx": 5, "kyy": 5, "kzz": 5, "fit": [*elements, "C"]}
guess = Sample(
    name="triclinic plate",
    layer=[
        film | {"G": 60e6, "fit": ["G"]},
        plate | isotropic | {"G": 1e8, "uncertainty": {"thickness": "1 %", "G": "50 %"}},
        film | {"name": "back"},
    ],
)

# The beam on the far face is 7 µm from where it is thought to be, and the fit is not told.
bench = simulated_bench(truth, faults=Faults(back_zero=("6 um", "-4 um")))
with Catalog("bo-sps-catalog") as catalog:
    RE = run_engine(catalog, table=False)
    bench.use_catalog(catalog)
    RE(calibrate_reference(bench, guess, position=WITNESS))
    # In the lab this asks you to bring the probe to the far face, and then to turn the plate.
    uids = RE(measure_tensor(bench, guess, far_face=True))
    result = fit(catalog[uids[0]])
    catalog.store_result(result.to_dict(), uids)
result.show()
