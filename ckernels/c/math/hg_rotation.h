/* Vectors in three dimensions, and rotations as unit quaternions (w, x, y, z). */
#ifndef HG_ROTATION_H
#define HG_ROTATION_H

#include "hg_math.h"

typedef struct {
    hg_real w;
    hg_vector v;
} hg_quaternion;

typedef struct {
    hg_vector row[3];
} hg_axes;

hg_vector hg_vector_of(const hg_real *values);
hg_real hg_dot(hg_vector a, hg_vector b);
hg_vector hg_cross(hg_vector a, hg_vector b);
hg_vector hg_add_scaled(hg_vector a, hg_real scale, hg_vector b); /* a + scale b */

hg_axes hg_axes_of(hg_quaternion q);
hg_vector hg_rotate(const hg_axes *axes, hg_vector a);
hg_vector hg_rotate_back(const hg_axes *axes, hg_vector a);

/* The rotation about this vector, by `scale` times its length. */
hg_quaternion hg_turn(hg_vector about, hg_real scale);
hg_quaternion hg_compose(hg_quaternion outer, hg_quaternion inner);

/* Roll, pitch and heading. Also at a pitch of 90 degrees they make up the same rotation. */
hg_vector hg_euler(hg_quaternion q);

#endif
