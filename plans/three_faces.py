"""All six elements and the heat capacity of a crystal with no symmetry, on the simulated bench."""

from bo_sps_bluesky import Sample
from bo_sps_bluesky.analysis import fit
from bo_sps_bluesky.interactive import run_engine
from bo_sps_bluesky.plans import measure_tensor, paper_recipe
from bo_sps_bluesky.sim import simulated_bench
from bo_sps_bluesky.storage import Catalog

# For each face, the bench's x, y and z in the crystal's frame.
FACES = [
    [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
]
film = {"material": "Al", "thickness": "100 nm"}
elements = {"kxx": 9.0, "kyy": 6.0, "kzz": 7.5, "kxy": 1.2, "kxz": -1.8, "kyz": 0.9}
truth = Sample(layer=[film | {"G": 110e6}, {"name": "crystal", "C": 1.94e6, **elements}])
guess = Sample(
    name="triclinic crystal",
    layer=[
        film
        | {"G": 60e6, "fit": ["G"], "uncertainty": {"thickness": "5 %", "k": "5 %", "C": "3 %"}},
        {"name": "crystal", "C": 1.4e6, "kxx": 5, "kyy": 5, "kzz": 5, "fit": [*elements, "C"]},
    ],
)

with Catalog("bo-sps-catalog") as catalog:
    RE, uids = run_engine(catalog, table=False), []
    for seed, axes in enumerate(FACES):
        bench = simulated_bench(truth, axes=axes, seed=seed)  # in the lab: turn the crystal
        uids += RE(measure_tensor(bench, guess, paper_recipe(4), axes=axes))
    result = fit([catalog[uid] for uid in uids])
    catalog.store_result(result.to_dict(), uids)
result.show()
