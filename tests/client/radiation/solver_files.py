"""A field with a closed form, and writers of it in each solver's format."""

import numpy as np

THETA = np.arange(0, 181, 10.0)
PHI = np.arange(0, 361, 10.0)
OHMS = 376.730313


def axes(theta_deg, phi_deg):
    """The unit vectors of r, theta and phi, with xyz last."""
    t, p = np.radians(np.broadcast_arrays(theta_deg, phi_deg))
    sin, cos = np.sin, np.cos
    return (
        np.stack([sin(t) * cos(p), sin(t) * sin(p), cos(t)], -1),
        np.stack([cos(t) * cos(p), cos(t) * sin(p), -sin(t)], -1),
        np.stack([-sin(p), cos(p), 0 * p], -1),
    )


def vector(toward):
    """An elliptical current off the origin, so that no mix-up of angles or signs goes unseen."""
    current = np.array([1, 0.4j, 0.2 + 0.1j])
    across = current - toward * (toward @ current)[..., None]
    shape = (1.5 + toward @ [0.2, -0.1, 1]) * np.exp(1j * toward @ [0.5, 0.3, 0.2])
    return across * shape[..., None]


def field(theta_deg, phi_deg):
    toward, *across = axes(theta_deg, phi_deg)
    return np.array([(vector(toward) * unit).sum(-1) for unit in across])


def on_grid(far_fields):
    return field(far_fields.theta_deg[:, None], far_fields.phi_deg)


def gain_db(theta_deg, phi_deg):
    return 20 * np.log10(np.linalg.norm(field(theta_deg, phi_deg), axis=0))


def parts(values):
    return " ".join(f"{number:.7e}" for value in values for number in (value.real, value.imag))


def ffd(theta=THETA, phi=PHI, scales=None):
    """`scales` gives each frequency's factor on the field."""
    lines = [f"{axis[0]:g} {axis[-1]:g} {len(axis)}" for axis in (theta, phi)]
    lines += [f"Frequencies {len(scales)}"] if scales else []
    values = field(theta[:, None], phi).reshape(2, -1).T
    for frequency_hz, scale in (scales or {None: 1}).items():
        lines += [f"Frequency {frequency_hz:e}"] if frequency_hz else []
        lines += map(parts, scale * values)
    return "\n".join(lines) + "\n"


def _theta_fastest():
    phi, theta = (axis.ravel() for axis in np.meshgrid(PHI, THETA, indexing="ij"))
    return zip(theta, phi, field(theta, phi).T, strict=True)


def ffs(stimulated_w=0.5, frequencies_hz=(1e9,)):
    text = "// CST Farfield Source File\n\n// Version:\n3.0\n// Data Type\nFarfield\n"
    text += f"// #Frequencies\n{len(frequencies_hz)}\n"
    text += "// Position\n0 0 0\n// zAxis\n0 0 1\n// xAxis\n1 0 0\n// Powers, Frequency\n"
    text += "".join(f"-1\n-1\n{stimulated_w}\n{hz}\n\n" for hz in frequencies_hz)
    for scale, _ in enumerate(frequencies_hz, 1):
        text += (
            f"// >> Total #phi samples, total #theta samples\n{len(PHI)} {len(THETA)}\n// >> Phi\n"
        )
        text += "".join(f"{p} {t} {parts(scale * e)}\n" for t, p, e in _theta_fastest())
    return text


def ffe(level="Gain", frequencies_hz=(1e9,)):
    text = "##File Type: Far field\n##File Format: 8\n** A comment\n"
    names = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)", f"{level}(Total)"]
    for scale, hz in enumerate(frequencies_hz, 1):
        text += f"\n#Frequency:   {hz:E}\n#Coordinate System: Spherical\n"
        text += f"#No. of Theta Samples: {len(THETA)}\n#No. of Phi Samples: {len(PHI)}\n"
        text += "#   " + "   ".join(f'"{name}"' for name in names) + "\n"
        for t, p, e in _theta_fastest():
            text += f"{t} {p} {parts(scale * e)} {10 * np.log10(np.vdot(e, e).real) - 10:.6f}\n"
    return text


def in_basis(basis, theta_deg, phi_deg):
    """The two components that TICRA's ICOMP names, by projection on their unit vectors."""
    toward, theta, phi = axes(theta_deg, phi_deg)
    angle = np.radians(np.broadcast_to(phi_deg, toward.shape[:-1]))[..., None]
    co = theta * np.cos(angle) - phi * np.sin(angle)
    cross = theta * np.sin(angle) + phi * np.cos(angle)
    circular = (co - 1j * cross) / np.sqrt(2), (co + 1j * cross) / np.sqrt(2)
    units = {1: (theta, phi), 2: circular, 3: (co, cross)}[basis]
    return np.array([(vector(toward) * unit.conj()).sum(-1) for unit in units])


def cut(basis=1, title="Field data in cuts", conical=False):
    swept, held = (PHI, THETA) if conical else (np.arange(-180, 181, 10.0), PHI[:18])
    text = ""
    for angle in held:
        text += f"{title}\n{swept[0]} 10.0 {len(swept)} {angle} {basis} {1 + conical} 2\n"
        values = in_basis(basis, *((angle, swept) if conical else (swept, angle)))
        text += "".join(parts(row) + "\n" for row in values.T)
    return text


def table(head, columns, first=THETA, second=PHI, separator=","):
    """A row for each pair of angles; `columns` turns them into the rest of it."""
    a, b = (axis.ravel() for axis in np.meshgrid(first, second, indexing="ij"))
    rows = np.column_stack([a, b, *columns(a, b)])
    return "\n".join([head, *(separator.join(f"{x:.8g}" for x in row) for row in rows)]) + "\n"


def real_and_imaginary(values):
    return [part for value in values for part in (value.real, value.imag)]
