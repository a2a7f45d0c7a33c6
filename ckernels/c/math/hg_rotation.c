#include "hg_rotation.h"

hg_vector hg_vector_of(const hg_real *values)
{
    const hg_vector a = {{values[0], values[1], values[2]}};
    return a;
}

hg_real hg_dot(hg_vector a, hg_vector b)
{
    return (a.at[0] * b.at[0]) + (a.at[1] * b.at[1]) + (a.at[2] * b.at[2]);
}

hg_vector hg_cross(hg_vector a, hg_vector b)
{
    const hg_vector product = {{(a.at[1] * b.at[2]) - (a.at[2] * b.at[1]),
                                (a.at[2] * b.at[0]) - (a.at[0] * b.at[2]),
                                (a.at[0] * b.at[1]) - (a.at[1] * b.at[0])}};
    return product;
}

hg_vector hg_add_scaled(hg_vector a, hg_real scale, hg_vector b)
{
    const hg_vector sum = {
        {a.at[0] + (scale * b.at[0]), a.at[1] + (scale * b.at[1]), a.at[2] + (scale * b.at[2])}};
    return sum;
}

hg_axes hg_axes_of(hg_quaternion q)
{
    const hg_real x = q.v.at[0];
    const hg_real y = q.v.at[1];
    const hg_real z = q.v.at[2];
    const hg_axes axes = {{
        {{HG_ONE - (HG_TWO * ((y * y) + (z * z))), HG_TWO * ((x * y) - (q.w * z)),
          HG_TWO * ((z * x) + (q.w * y))}},
        {{HG_TWO * ((x * y) + (q.w * z)), HG_ONE - (HG_TWO * ((z * z) + (x * x))),
          HG_TWO * ((y * z) - (q.w * x))}},
        {{HG_TWO * ((z * x) - (q.w * y)), HG_TWO * ((y * z) + (q.w * x)),
          HG_ONE - (HG_TWO * ((x * x) + (y * y)))}},
    }};
    return axes;
}

hg_vector hg_rotate(const hg_axes *axes, hg_vector a)
{
    const hg_vector turned = {
        {hg_dot(axes->row[0], a), hg_dot(axes->row[1], a), hg_dot(axes->row[2], a)}};
    return turned;
}

hg_vector hg_rotate_back(const hg_axes *axes, hg_vector a)
{
    hg_vector turned = {0};
    for (size_t i = 0U; i < 3U; i++) {
        turned = hg_add_scaled(turned, a.at[i], axes->row[i]);
    }
    return turned;
}

hg_quaternion hg_turn(hg_vector about, hg_real scale)
{
    const hg_real length = hg_sqrt(hg_dot(about, about));
    hg_quaternion q = {HG_ONE, {{HG_ZERO, HG_ZERO, HG_ZERO}}};
    if (length != HG_ZERO) {
        hg_real sine;
        hg_sin_cos(HG_HALF * scale * length, &sine, &q.w);
        q.v = hg_add_scaled(q.v, sine / length, about);
    }
    return q;
}

hg_quaternion hg_compose(hg_quaternion outer, hg_quaternion inner)
{
    hg_quaternion q;
    q.w = (outer.w * inner.w) - hg_dot(outer.v, inner.v);
    q.v = hg_add_scaled(hg_add_scaled(hg_cross(outer.v, inner.v), outer.w, inner.v), inner.w,
                        outer.v);
    return q;
}

hg_vector hg_euler(hg_quaternion q)
{
    const hg_real *v = q.v.at;
    const hg_real half_sum = hg_atan2(v[2] + v[0], q.w - v[1]);
    const hg_real half_difference = hg_atan2(v[2] - v[0], q.w + v[1]);
    const hg_real up = hg_sqrt(hg_square(v[2] - v[0]) + hg_square(q.w + v[1]));
    const hg_real down = hg_sqrt(hg_square(v[2] + v[0]) + hg_square(q.w - v[1]));
    const hg_vector angles = {{hg_wrap_angle(half_sum - half_difference),
                               HG_TWO * hg_atan2(up - down, up + down),
                               hg_wrap_angle(half_sum + half_difference)}};
    return angles;
}
