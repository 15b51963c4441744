"""Refuses limits on the subarrays' number, size and span that cannot hold together."""

from dataclasses import replace

import numpy as np

from arraysmith_server.arrays.shape import spans_wl
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.subarrays.graph_kernels import Bounds
from arraysmith_server.tasks.subarrays.tiling.board import Board

# A span that meets its limit exactly must not fail by a rounding error.
_SLACK_WL = 1e-7


def with_slack(max_span_wl: float | None) -> float:
    return np.inf if max_span_wl is None else max_span_wl + _SLACK_WL


def check_free(positions_wl: Floats, count: int, sizes: tuple[int, int], span_wl: float) -> None:
    elements, (least, most) = len(positions_wl), sizes
    if not 1 <= count <= elements:
        raise BadRequestError(
            f"subarrays is {count}, but {elements} elements are on; ask for 1 to {elements}"
            + ("" if count else ", or give shapes")
        )
    if count * least > elements:
        raise BadRequestError(
            f"min_size: {count} subarrays of at least {least} need {count * least} elements, but "
            f"{elements} are on; lower it to {elements // count} or ask for fewer subarrays"
        )
    if count * most < elements:
        raise BadRequestError(
            f"max_size: {count} subarrays of at most {most} hold {count * most} elements, but "
            f"{elements} are on; raise it to {-(-elements // count)} or ask for more subarrays"
        )
    if span_wl < np.inf:
        _check_span(positions_wl, count, least, span_wl)


def none_found(bounds: Bounds, compact: Ints, has_sizes: bool) -> BadRequestError:
    """For limits that pass the checks, but that no search for a start could meet."""
    sizes = f" of {bounds.min_size} to {bounds.max_size} elements" if has_sizes else ""
    what = f"no way was found to cut this layout into {bounds.subarrays} connected subarrays{sizes}"
    if bounds.max_span_wl == np.inf:
        return BadRequestError(f"min_size and max_size: {what}; widen the bounds or allow corners")
    span_wl = _rounded_up(spans_wl(bounds.positions_wl, compact).max())
    remedy = f"raise it to about {span_wl:g}" if span_wl > bounds.max_span_wl else "widen the sizes"
    return BadRequestError(
        f"max_span_wl: {what} that span at most {bounds.max_span_wl:.4g} wavelengths; {remedy}, or "
        "ask for more subarrays"
    )


def within_limits(
    board: Board, positions_wl: Floats, sizes: tuple[int, int], span_wl: float
) -> Board:
    """Without the ways of lying that span too far. Every shape must keep one."""
    shapes = dict.fromkeys(lie.shape for lie in board.lies)
    for shape in shapes:
        # A shape larger than the whole array is refused as one that fits nowhere.
        if shape.size < sizes[0] or len(board) > sizes[1] < shape.size:
            raise BadRequestError(
                f"{'min_size' if shape.size < sizes[0] else 'max_size'}: the shape {shape.name} has "
                f"{shape.size} elements, which that rules out; drop one or the other"
            )
    if span_wl == np.inf:
        return board
    spans = {}
    for lie in board.lies:
        cells = board.fits(lie)
        tile = np.repeat(np.arange(len(cells)), lie.shape.size)
        spans[lie] = spans_wl(positions_wl[cells.ravel()], tile).max() if len(cells) else 0.0
    for shape in shapes:
        own = [span for lie, span in spans.items() if lie.shape == shape and span]
        if own and min(own) > span_wl:
            raise BadRequestError(
                f"max_span_wl: the shape {shape.name} spans {_rounded_up(min(own)):g} wavelengths; "
                "raise the limit to that, or drop the shape"
            )
    return replace(board, lies=tuple(lie for lie in board.lies if spans[lie] <= span_wl))


def _check_span(positions_wl: Floats, count: int, least: int, span_wl: float) -> None:
    from scipy.spatial import KDTree

    tree = KDTree(positions_wl)
    # Elements that all lie too far from each other need a subarray each.
    is_near, apart = np.zeros(len(positions_wl), bool), 0
    for element in np.lexsort(positions_wl.T):
        if not is_near[element]:
            near = tree.query_ball_point(positions_wl[element], span_wl)
            is_near[near], apart = True, apart + 1
            if len(near) < least:
                raise BadRequestError(
                    f"max_span_wl and min_size: a subarray that spans at most {span_wl:.4g} wavelengths "
                    f"cannot hold {least} elements everywhere; raise the span or lower the size"
                )
            if apart > count:
                raise BadRequestError(
                    f"max_span_wl: more than {count} elements each lie over {span_wl:.4g} wavelengths "
                    f"from all the others, so {count} subarrays cannot hold them; raise it, or ask "
                    "for more subarrays"
                )


def _rounded_up(span_wl: float) -> float:
    return float(np.ceil(100 * span_wl - 1e-6) / 100)
