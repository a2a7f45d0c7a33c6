// The peer: a textbook Kalman filter on Eigen's fixed-size matrices. problem.h has the numbers.
#include <Eigen/Dense>

#include "problem.h"

using Square = Eigen::Matrix<float, STATES, STATES>;
using Rows = Eigen::Matrix<float, SENSORS, STATES>;
using State = Eigen::Matrix<float, STATES, 1>;
using Sample = Eigen::Matrix<float, SENSORS, 1>;

struct Filter {
    Square transition, noise, P;
    Rows H;
    Sample R;
    State x;
};

alignas(Filter) static unsigned char memory[sizeof(Filter)];
static Filter &filter() { return *reinterpret_cast<Filter *>(memory); }

extern "C" void step_start(void)
{
    Filter &f = *new (memory) Filter;
    f.transition = Eigen::Map<const Square>(problem_transition).transpose();
    f.noise = Eigen::Map<const Square>(problem_noise);
    f.H = Eigen::Map<const Eigen::Matrix<float, STATES, SENSORS>>(problem_rows).transpose();
    f.R = Eigen::Map<const Sample>(problem_variances);
    f.P.setIdentity();
    f.x.setZero();
}

// Products coefficient by coefficient are Eigen's quickest at some sizes, and its own choice at
// others. The benchmark builds both, and takes the better.
#ifdef LAZY
#define TIMES(a, b) (a).lazyProduct(b)
#else
#define TIMES(a, b) ((a) * (b))
#endif

extern "C" float step_run(const float *samples, int count)
{
    Filter &f = filter();
    for (int i = 0; i < count; i++) {
        const State moved = TIMES(f.transition, f.x);
        const Square half = TIMES(f.transition, f.P);
        f.P.noalias() = TIMES(half, f.transition.transpose()) + f.noise;
        const Eigen::Matrix<float, STATES, SENSORS> cross = TIMES(f.P, f.H.transpose());
        Eigen::Matrix<float, SENSORS, SENSORS> W = TIMES(f.H, cross);
        W.diagonal() += f.R;
        const Eigen::Matrix<float, SENSORS, SENSORS> inverse = W.inverse();
        const Eigen::Matrix<float, STATES, SENSORS> gain = TIMES(cross, inverse);
        const Sample innovation =
            Eigen::Map<const Sample>(&samples[i * SENSORS]) - TIMES(f.H, moved);
        f.x.noalias() = moved + TIMES(gain, innovation);
        // With cross.transpose() for this, rounding errors grow until it gives NaN.
        const Rows seen = TIMES(f.H, f.P);
        f.P.noalias() -= TIMES(gain, seen);
    }
    return f.x(0);
}
