"""The compliance matrix of a toy tiger's nose.

A compliance matrix X turns a force p into a displacement u = Xp. Plain least squares on noisy
measurements can give an X for which some force does negative work, p'Xp < 0, so that a simulated
toy would move against the finger. `compliance_matrix` gives the best X that cannot.

The measurements are by J. Lang and D. Pai, as printed in section 4.3 of N. Krislock, Numerical
Solution of Semidefinite Constrained Least Squares Problems (2003).
"""

import numpy as np

import semidef

measurements = np.array(
    [  # force, displacement
        [-0.3157, 0.0330, 0.0603, -1.4257, 0.1528, -0.4398],
        [-0.3274, -0.0158, 0.0625, -1.4024, -0.3092, -0.4187],
        [-0.3569, 0.0787, 0.0563, -1.3766, 0.4366, -0.4197],
        [-0.2994, 0.0301, 0.0496, -1.4274, 0.1424, -0.4353],
        [-0.3243, -0.0048, 0.0715, -1.3994, -0.3095, -0.4206],
        [-0.3447, 0.0736, 0.0545, -1.3716, 0.4285, -0.4193],
        [-0.2417, 0.0709, 0.0522, -1.4269, 0.1581, -0.4335],
        [-0.2063, -0.0099, 0.0233, -1.4015, -0.3229, -0.4214],
        [-0.3285, 0.1585, 0.0979, -1.3767, 0.4189, -0.4333],
        [-0.2484, 0.0878, 0.0622, -1.4257, 0.1515, -0.4358],
        [-0.2196, 0.0023, 0.0280, -1.3989, -0.3276, -0.4217],
        [-0.3148, 0.1506, 0.0922, -1.3724, 0.4154, -0.4356],
    ]
)
forces, displacements = measurements[:, :3], measurements[:, 3:]

plain = np.linalg.lstsq(forces, displacements)[0].T
fit = semidef.compliance_matrix(forces, displacements)
print(fit)
for name, X in (("Plain least squares", plain), ("With X + X' psd", fit.X)):
    residual = np.linalg.norm(forces @ X.T - displacements)
    least_work = np.linalg.eigvalsh((X + X.T) / 2)[0]
    print(f"\n{name}: residual {residual:.8f}, least work of a unit force {least_work:z.4f}")
    print(X.round(5))

# A deformable model has such a matrix at each of thousands of points: fit them in one call.
noise = np.random.default_rng(0).normal(0, 0.01, (2000, *displacements.shape))
print("\n", semidef.compliance_matrix(forces, displacements + noise), sep="")
