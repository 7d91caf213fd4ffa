"""The network simplex on grids, tile by tile and level by level. See docs/engine.md."""

from kwflow.core.errors import SolverError
from kwflow.runtime.jit import is_compiler_off

if is_compiler_off():
    raise SolverError(
        "the engine cannot run uncompiled, since its vector operations exist only in compiled "
        "code; unset NUMBA_DISABLE_JIT, or choose the solver lemon"
    )
