"""A tableau's entries for columns that have no slot. They cost O(k²) a column, and nothing when another is flipped."""

from streamsift.arrays import Matrix, Vector
from streamsift.compiling import inlined, subroutine
from streamsift.compiling.lanes import LANES, Lanes, lanes_at, repeated, store_at
from streamsift.inference.search.tableau import COLUMN_OF, SLOT_IN, Places


@subroutine
def explained(
    gram: Matrix, rows: Matrix, places: Places, count: int, first: int, shared: Vector
) -> tuple[Lanes, Lanes]:
    """G_jj − S_jj = −Σ G_ja S_ab G_bj and G_jy − S_jy = Σ G_ja S_ay, over the rows a and b, for j from `first` on.

    `shared` is scratch. Lanes past the last column read into the next row of `gram`, which is never beyond y's.
    """
    slots, variances, products = places[SLOT_IN], repeated(0.0), repeated(0.0)
    for a in range(1, count + 1):
        entries = lanes_at(gram, (places[COLUMN_OF, slots[a]], first))
        store_at(shared, (a * LANES,), entries)
        products += rows[0, slots[a]] * entries
    for a in range(1, count % 4 + 1):
        total = repeated(0.0)
        for b in range(1, a):
            total += rows[a, slots[b]] * lanes_at(shared, (b * LANES,))
        variances -= (2.0 * total + rows[a, slots[a]] * lanes_at(shared, (a * LANES,))) * lanes_at(shared, (a * LANES,))
    for a in range(count % 4 + 1, count + 1, 4):
        # S is symmetric, so the entries to the left of these rows' own block count twice.
        variances -= 2.0 * _four_rows(rows, slots, shared, a, 1, a) + _four_rows(rows, slots, shared, a, a, a + 4)
    return variances, products


@inlined
def _four_rows(rows: Matrix, slots: Places, shared: Vector, a: int, begin: int, end: int) -> Lanes:
    """Σ G_ja S_ab G_bj over four rows from `a` on, and the rows b in a range. Their sums run side by side."""
    one = two = three = four = repeated(0.0)
    for b in range(begin, end):
        entries, slot = lanes_at(shared, (b * LANES,)), slots[b]
        one += rows[a, slot] * entries
        two += rows[a + 1, slot] * entries
        three += rows[a + 2, slot] * entries
        four += rows[a + 3, slot] * entries
    half = one * lanes_at(shared, (a * LANES,)) + two * lanes_at(shared, ((a + 1) * LANES,))
    return half + three * lanes_at(shared, ((a + 2) * LANES,)) + four * lanes_at(shared, ((a + 3) * LANES,))
