"""Where a site lets new sensors stand, in the forms that the algorithms need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from placement.arrays import ranks
from placement.site.lookup import Outline, edges_of
from placement.site.site import Site
from placement.types import Bools, Floats, Points

MARGIN = 1e-6  # m that a sensor keeps from every limit, so that rounding its position is harmless
_POSTS_PER_RADIUS = 16
_MOST_EDGE_PIECES = 200_000
_CORNERS = np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])


@dataclass(frozen=True, eq=False)
class PermittedArea:
    """The permitted ground of a site, for sensors that serve spots within `radius`."""

    site: Site
    radius: float

    @cached_property
    def margin(self) -> float:
        """`MARGIN`, or more where 15 digits cannot hold that, or less for a tiny radius."""
        return max(min(MARGIN, 1e-4 * self.radius), 2e-14 * float(np.abs(self.site.spots).max()))

    @cached_property
    def region(self) -> Geometry:
        """The permitted ground, cut off where no spot is in range."""
        spots = self.site.spots
        room = 2 * self.radius
        region = shapely.box(*(spots.min(axis=0) - room), *(spots.max(axis=0) + room))
        if self.site.boundary is not None:
            region = region.intersection(self.site.boundary)
        if self.site.forbidden is not None:
            region = region.difference(self.site.forbidden)
        parts = shapely.get_parts(region)
        region = shapely.multipolygons(parts[shapely.area(parts) > 0]) or shapely.MultiPolygon()
        shapely.prepare(region)
        return region

    @cached_property
    def outline(self) -> Outline:
        return Outline.of(self.region)

    @cached_property
    def surrounds_spots(self) -> bool:
        """Whether the spots' convex hull is all permitted. No position beyond is nearer to any."""
        return bool(self.region.covers(shapely.multipoints(self.site.spots).convex_hull))

    def is_safe(self, points: Points) -> Bools:
        """Whether each point is permitted, with the margin to spare."""
        around = (points[:, None] + self.margin * _CORNERS).reshape(-1, 2)
        return np.asarray(self.site.permits(around).reshape(-1, 4).all(axis=1))

    @cached_property
    def piece(self) -> float:
        """The greatest length of an entry of `edges`."""
        return float(max(self.radius, self.region.length / _MOST_EDGE_PIECES))

    @cached_property
    def edges(self) -> Floats:
        """The region's edges that a spot has in range, cut into pieces."""
        edges = edges_of(shapely.segmentize(self.region, self.piece))
        away = KDTree(self.site.spots).query(edges.mean(axis=1))[0]
        return np.asarray(edges[away <= self.radius + self.piece / 2 + self.margin])

    @cached_property
    def posts(self) -> Points:
        """Positions worth trying: the allowed ones, or else points just inside the edges."""
        if self.site.vacant is not None:
            return self.site.vacant
        start = self.edges[:, 0]
        leg = self.edges[:, 1] - self.edges[:, 0]
        shares = np.minimum(np.linalg.norm(leg, axis=1) / self.radius, 1)
        counts = np.ceil(shares * _POSTS_PER_RADIUS).astype(np.int64)
        along = (ranks(counts) / counts.repeat(counts))[:, None]
        points = start.repeat(counts, axis=0) + leg.repeat(counts, axis=0) * along
        stranded = shapely.points(self.site.spots[~self.is_safe(self.site.spots)])
        lines = shapely.linestrings(self.edges)
        spot, line = shapely.STRtree(lines).query_nearest(stranded, all_matches=False)
        feet = shapely.get_point(shapely.shortest_line(lines[line], stranded[spot]), 0)
        return self._step_inside(np.vstack((points, shapely.get_coordinates(feet))))

    def _step_inside(self, points: Points) -> Points:
        """Move points from the edge to safe ground. One in a very sharp corner is dropped."""
        moved = []
        for step, directions in ((3, 8), (100, 64)):
            for angle in np.arange(directions) * 2 * np.pi / directions:
                tried = points + step * self.margin * np.array([np.cos(angle), np.sin(angle)])
                safe = self.is_safe(tried)
                moved.append(tried[safe])
                points = points[~safe]
                if not len(points):
                    break
        return np.vstack(moved)

    @cached_property
    def anchors(self) -> Points:
        """The permitted position nearest to each spot; infinite where there is none."""
        spots = self.site.spots
        anchors = np.vstack((self.posts, [np.inf, np.inf]))[KDTree(self.posts).query(spots)[1]]
        if self.site.vacant is None:
            return np.where(self.is_safe(spots)[:, None], spots, anchors)
        return np.asarray(anchors)

    def legal(self, points: Points) -> Points:
        """These positions, less those that break a rule. Of two that are too close, one stays."""
        site = self.site
        if site.vacant is None:
            points = points[self.is_safe(points)]
        if not site.separation:
            return points
        gap = site.separation + (self.margin if site.vacant is None else 0.0)
        points = points[KDTree(site.installed).query(points)[0] >= gap]
        kept = np.ones(len(points), dtype=np.bool_)
        for one, other in sorted(KDTree(points).query_pairs(gap)):
            if kept[one] and np.linalg.norm(points[one] - points[other]) < gap:
                kept[other] = False
        return np.asarray(points[kept])
