"""The keys that give a beam its shape, in lattice spacings."""

from pydantic import Field

from studies.runner.schema import Section


class Notch(Section):
    """A cut up from the bottom edge."""

    x: int
    """It runs between the sites at x and x + 1, counted from midspan."""
    depth: int = Field(ge=1)
    """In lattice spacings."""


class Circle(Section):
    """A round hole or aggregate."""

    x: float
    """Its centre, from midspan."""
    y: float
    """Its centre, from the bottom edge."""
    radius: float = Field(ge=1)
    """In lattice spacings."""


class Specimen(Section):
    """An X-braced beam on a pin and a roller, loaded on its top edge."""

    length: int = Field(256, ge=8, le=2**20, multiple_of=2)
    """L, which is also the span, in lattice spacings."""
    height: int = Field(32, ge=4, le=2**20)
    """H, in lattice spacings."""
    notch: int = Field(0, ge=0)
    """Depth of a cut up from the bottom edge at midspan, in lattice spacings."""
    load_span: int = Field(0, ge=0, multiple_of=2)
    """The distance between the two loads of four-point bending; 0 is three-point bending."""
    notches: tuple[Notch, ...] = ()
    """Further notches, as in [{x = -40, depth = 8}]."""
    holes: tuple[Circle, ...] = ()
    """Holes, as in [{x = 10, y = 12, radius = 4}]."""
    aggregates: tuple[Circle, ...] = ()
    """Aggregates at given places, written like holes."""

    @property
    def all_notches(self) -> tuple[Notch, ...]:
        """The one at midspan, if any, and the listed ones."""
        return (Notch(x=0, depth=self.notch), *self.notches) if self.notch else self.notches

    @property
    def load_points(self) -> tuple[int, ...]:
        """x of the loads, which share the force equally."""
        return (-self.load_span // 2, self.load_span // 2) if self.load_span else (0,)


class Aggregates(Section):
    """Stiff grains that never damage, in weak interfaces; listed in [specimen], or drawn here."""

    fraction: float = Field(0.0, ge=0, le=0.5)
    """The share of the beam's area to fill with random aggregates."""
    seed: int = Field(0, ge=0)
    """The same seed gives the same aggregates."""
    min_radius: float = Field(2.0, ge=1)
    """The radii of random aggregates are uniform from this."""
    max_radius: float = Field(5.0, ge=1)
    """And up to this."""
    stiffness: float = Field(3.0, ge=1, le=100)
    """EA of a bond with both ends in one aggregate, over that of the others."""
    interface_strength: float = Field(0.5, ge=0.05, le=1)
    """eps_0 and eps_f of a bond that leaves an aggregate, over those of the others."""


class Padding(Section):
    """Boxes of stiff bonds that never damage and so spread the point forces."""

    stiffness: float = Field(100.0, ge=1, le=1e4)
    """EA of a bond with both ends in a box, over that of the others."""
    load_width: int = Field(8, ge=2, multiple_of=2)
    """Width of the box under the load."""
    load_depth: int = Field(6, ge=1)
    """Depth of the box under the load."""
    support_width: int = Field(22, ge=1)
    """Width of the box at each support, from the end of the beam."""
    support_height: int = Field(4, ge=1)
    """Height of the box at each support."""
    support_guard: float = Field(0.25, ge=0, le=1)
    """No bond damages in a square at each support whose side is this share of the height, and at
    most L/8. Without it, a beam higher than about 200 spacings tears off its supports."""
