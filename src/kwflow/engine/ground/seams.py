"""The seam of an axis that wraps. A tile that spans the whole axis has the arcs across it too."""

from kwflow.core.arrays import Floats
from kwflow.engine.ground.grid import Grid, Tile
from kwflow.runtime.jit import inlined


@inlined
def closes_down(grid: Grid, tile: Tile) -> bool:
    """Whether the rows wrap, and the tile has all of them."""
    return (grid.ghost_rows > 0) & (tile.bottom - tile.top == grid.height)


@inlined
def closes_across(grid: Grid, tile: Tile) -> bool:
    """Whether the columns wrap, and the tile has all of them."""
    return (grid.ghost_columns > 0) & (tile.right - tile.left == grid.width)


@inlined
def copy_to_ghosts(potential: Floats, grid: Grid, tile: Tile) -> None:
    """Refresh the ghosts that the tile's arcs touch. Others are left to the tiles that own them."""
    bottom = tile.bottom
    if closes_down(grid, tile):
        bottom += grid.ghost_rows
        for y in range(grid.ghost_rows):
            for u in range(y * grid.stride + tile.left, y * grid.stride + tile.right):
                potential[u + grid.height * grid.stride] = potential[u]
    if closes_across(grid, tile):
        for y in range(tile.top, bottom):
            first = y * grid.stride
            end = y * grid.stride + grid.width
            for x in range(grid.ghost_columns):
                potential[end + x] = potential[first + x]
            # Those on the left lie at the end of the row above. No step goes left within a row.
            for x in range(grid.ghost_columns if y > tile.top else 0):
                potential[first - 1 - x] = potential[end - 1 - x]
