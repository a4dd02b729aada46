"""Summing shallow trees over many rows.

LightGBM walks each row down each tree, and mispredicts a branch at every step. Here every split of a tree is worked
out for a block of rows at once, from the leaves up, which the processor does without a branch.
"""

from typing import Any, NamedTuple

import numpy as np

from engine.base.kernels import kernel

MOST_LEAVES = 32
"""In a larger tree, a walk passes so few of the splits that it is the quicker way."""
BLOCK_ROWS = 256


class FlatTrees(NamedTuple):
    """Each array has an entry per split, and a split comes after those below it."""

    feature: np.ndarray
    threshold: np.ndarray
    """A number goes left if it is at most this."""
    levels: np.ndarray
    """A bit for each code that goes left; 0 for a split on a number."""
    slots: np.ndarray
    """splits × 3: where the values of its left side, its right side and itself are kept. −1 is a leaf, or the root."""
    leaves: np.ndarray
    """splits × 2: the value of a side that is a leaf."""
    constant: float
    """Of the trees without a split."""

    def sum_leaves(self, matrix: np.ndarray) -> np.ndarray:
        """For each row of `matrix` (rows × features, with nothing missing)."""
        total = np.full(len(matrix), self.constant)
        _add_trees(self, np.ascontiguousarray(matrix.T, np.float32), total)
        return total


def flatten(model: dict[str, Any]) -> FlatTrees | None:
    """From LightGBM's `dump_model`. None if its trees are too large for this way."""
    if any(tree["num_leaves"] > MOST_LEAVES for tree in model["tree_info"]):
        return None
    features, thresholds, levels, slots, leaves = [], [], [], [], []

    def add(node: dict[str, Any], slot: int, free: int) -> int:
        """Gives the slot of the node's values. Those from `free` on may be used on the way."""
        if "leaf_value" in node:
            return -1
        sides = node["left_child"], node["right_child"]
        slots.append((add(sides[0], free, free + 2), add(sides[1], free + 1, free + 2), slot))
        by_level = node["decision_type"] == "=="
        features.append(node["split_feature"])
        thresholds.append(0.0 if by_level else node["threshold"])
        levels.append(sum(1 << int(code) for code in str(node["threshold"]).split("||")) if by_level else 0)
        leaves.append([side.get("leaf_value", 0.0) for side in sides])
        return slot

    roots = [tree["tree_structure"] for tree in model["tree_info"]]
    for root in roots:
        add(root, slot=-1, free=0)
    return FlatTrees(
        feature=np.array(features, np.intp),
        threshold=np.array(thresholds, float),
        levels=np.array(levels, np.int64),
        slots=np.array(slots, np.intp).reshape(-1, 3),
        leaves=np.array(leaves, float).reshape(-1, 2),
        constant=float(sum(root.get("leaf_value", 0.0) for root in roots)),
    )


@kernel(nogil=True)
def _add_trees(trees: FlatTrees, columns: np.ndarray, total: np.ndarray) -> None:
    """`columns` is features × rows."""
    kept = np.empty((2 * MOST_LEAVES, BLOCK_ROWS))
    of_root = np.empty(BLOCK_ROWS)
    block = np.zeros((len(columns), BLOCK_ROWS))
    for start in range(0, len(total), BLOCK_ROWS):
        sums = total[start : start + BLOCK_ROWS]
        for feature in range(len(columns)):  # an assignment to a slice would take numba seconds to compile
            of_block, column = block[feature], columns[feature, start : start + BLOCK_ROWS]
            for row in range(len(sums)):
                of_block[row] = column[row]
        for split in range(len(trees.feature)):
            values, threshold, levels = block[trees.feature[split]], trees.threshold[split], trees.levels[split]
            left_slot, right_slot, slot = trees.slots[split, 0], trees.slots[split, 1], trees.slots[split, 2]
            left_leaf, right_leaf = trees.leaves[split, 0], trees.leaves[split, 1]
            left, right = kept[left_slot], kept[right_slot]
            out = of_root if slot < 0 else kept[slot]
            for row in range(BLOCK_ROWS):
                if_left, if_right = left[row], right[row]
                if_left = left_leaf if left_slot < 0 else if_left
                if_right = right_leaf if right_slot < 0 else if_right
                goes_left = (levels >> np.int32(values[row])) & 1 == 1 if levels else values[row] <= threshold
                out[row] = if_left if goes_left else if_right
            if slot < 0:
                for row in range(len(sums)):
                    sums[row] += of_root[row]
