"""The tensile faults that fit a search's data best (Teng 1966, section 2.4)."""

from dataclasses import dataclass

import numpy as np

from seishpc.search.objective import Objective
from seishpc.source.radiation import Dislocation, tensile_tensor
from seishpc.source.tensor import fault_vectors, scalar_moment

_BLOCKS = 16


@dataclass(frozen=True)
class TensileFit:
    motion: str  # "opens" or "closes"
    strike_deg: float
    dip_deg: float
    moment_nm: float
    potency_m3: float
    misfit: float


def best_tensile_faults(
    objective: Objective, vp_km_s: float, vs_km_s: float, density_g_cm3: float
) -> list[TensileFit]:
    """One that opens and one that closes, each to the nearest degree."""
    rock = Dislocation("tensile", 0, 0, 0, vp_km_s, vs_km_s, density_g_cm3)
    strike_deg, dip_deg = (angles.ravel() for angles in np.mgrid[:360.0, :91.0])
    normals, _ = fault_vectors(strike_deg, dip_deg, 0)
    tensors = tensile_tensor(normals, rock.lame_pa, rock.rigidity_pa)
    blocks = np.array_split(tensors / scalar_moment(tensors)[:, None], _BLOCKS)
    fits = []
    for motion, sign in (("opens", 1), ("closes", -1)):
        misfits, moments_nm = np.hstack([np.broadcast_arrays(*objective(sign * b)) for b in blocks])
        best = int(misfits.argmin())
        moment_nm = float(moments_nm[best])
        sizes = moment_nm, moment_nm / rock.moment_nm
        # With the wrong sign, no fault fits better than none.
        strike, dip = (strike_deg[best], dip_deg[best]) if moment_nm > 0 else (np.nan, np.nan)
        fits.append(TensileFit(motion, strike, dip, *sizes, misfits[best]))
    return fits
