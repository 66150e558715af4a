/* A reduced model, exported by gasnitrom. This is C99. It needs only <math.h>, and allocates nothing.
 *
 * x has MODEL_STATES entries, z has MODEL_RANK, and u has MODEL_INPUTS, with any parameters among them.
 * Matrices are stored row after row. u and a Jacobian by it may be NULL if there are no inputs.
 */

#include <math.h>

/* The latent state of a state, and the state of a latent state, under the inputs u. */
void MODEL_encode_under(const double *x, const double *u, double *z);
void MODEL_decode_under(const double *z, const double *u, double *x);
/* The same without input. That differs only if MODEL_FEEDS_THROUGH. */
void MODEL_encode(const double *x, double *z);
void MODEL_decode(const double *z, double *x);
/* dz/dt. */
void MODEL_rate(const double *z, const double *u, double *rate);
/* Its Jacobians by z and by u. */
void MODEL_jacobians(const double *z, const double *u, double *by_z, double *by_u);
/* The latent state after the time dt > 0, with u held. `next` may be z. It returns 0, or 1 after a blow-up. */
int MODEL_step(const double *z, const double *u, double dt, double *next);
/* The same, with the Jacobians of that step. */
int MODEL_step_jacobians(const double *z, const double *u, double dt, double *next, double *by_z, double *by_u);

/* The model's numbers stand here. */

/* The error allowed in each Runge-Kutta step, relative to the state, and the most such steps within one call. */
#ifndef MODEL_TOLERANCE
#define MODEL_TOLERANCE 1e-9
#endif
#ifndef MODEL_MOST_STEPS
#define MODEL_MOST_STEPS 1000000L
#endif

/* A Jacobian has a column for each latent state and each input. */
#define MODEL_COLUMNS (MODEL_RANK + MODEL_INPUTS)
/* A step moves z and, behind it, such a Jacobian. */
#define MODEL_MOVED (MODEL_RANK * (1 + MODEL_COLUMNS))

/* One state at the latent origin. */
static double MODEL_origin(long state, const double *u) {
    double sum = MODEL_offset[state];
    const double *gains = MODEL_feedthrough;
    for (long k = 0; MODEL_FEEDS_THROUGH && u && k < MODEL_INPUTS; k++) sum += gains[state * MODEL_INPUTS + k] * u[k];
    return sum;
}

void MODEL_encode_under(const double *x, const double *u, double *z) {
    for (long i = 0; i < MODEL_RANK; i++) {
        z[i] = 0;
        for (long j = 0; j < MODEL_STATES; j++) z[i] += MODEL_encoder[i * MODEL_STATES + j] * (x[j] - MODEL_origin(j, u));
    }
}

void MODEL_decode_under(const double *z, const double *u, double *x) {
    const double *curvature = MODEL_curvature;
    for (long i = 0; i < MODEL_STATES; i++) {
        x[i] = MODEL_origin(i, u);
        for (long j = 0; j < MODEL_RANK; j++) {
            x[i] += MODEL_decoder[i * MODEL_RANK + j] * z[j];
            for (long k = 0; MODEL_IS_CURVED && k <= j; k++) x[i] += *curvature++ * z[j] * z[k];
        }
    }
}

void MODEL_encode(const double *x, double *z) {
    MODEL_encode_under(x, 0, z);
}

void MODEL_decode(const double *z, double *x) {
    MODEL_decode_under(z, 0, x);
}

/* Adds the push of the wall to the rate, and to the Jacobian unless that is NULL. */
static void MODEL_confine(const double *z, double *rate, double *jacobian) {
    const double *metric = MODEL_wall_metric, *centre = MODEL_wall_centre;
    const double inner = MODEL_wall[0], thickness = MODEL_wall[1] - MODEL_wall[0];
    double away[MODEL_RANK], pull[MODEL_RANK], square = 0, power = 0;
    for (int i = 0; i < MODEL_RANK; i++) away[i] = z[i] - centre[i];
    for (int i = 0; i < MODEL_RANK; i++) {
        pull[i] = 0;
        for (int j = 0; j < MODEL_RANK; j++) pull[i] += metric[i * MODEL_RANK + j] * away[j];
        square += pull[i] * away[i];
        power += pull[i] * rate[i];
    }
    if (square <= inner * inner) return;
    const double depth = fmin((sqrt(square) - inner) / thickness, 1), strength = depth * depth * (3 - 2 * depth);
    const double growth = power / square + MODEL_wall[2];
    if (growth <= 0) return;

    for (int j = 0; jacobian && j < MODEL_COLUMNS; j++) {
        double by_power = 0, by_damping = 0;
        for (int i = 0; i < MODEL_RANK; i++) by_power += pull[i] * jacobian[i * MODEL_COLUMNS + j];
        if (j < MODEL_RANK) {
            for (int i = 0; i < MODEL_RANK; i++) by_power += metric[j * MODEL_RANK + i] * rate[i];
            by_power -= 2 * power / square * pull[j];
            by_damping = growth * 6 * depth * (1 - depth) / thickness * pull[j] / sqrt(square);
        }
        by_damping += strength * by_power / square;
        for (int i = 0; i < MODEL_RANK; i++)
            jacobian[i * MODEL_COLUMNS + j] -= by_damping * away[i] + (i == j ? strength * growth : 0);
    }
    for (int i = 0; i < MODEL_RANK; i++) rate[i] -= strength * growth * away[i];
}

/* The rate, and its Jacobian unless that is NULL. */
static void MODEL_evaluate(const double *z, const double *u, double *rate, double *jacobian) {
    double variables[MODEL_COLUMNS + 1];
    for (int i = 0; i < MODEL_RANK; i++) variables[i] = z[i];
    for (int i = 0; i < MODEL_INPUTS; i++) variables[MODEL_RANK + i] = u[i] - MODEL_input_centres[i];
    variables[MODEL_COLUMNS] = 1;
    for (int i = 0; i < MODEL_RANK; i++) rate[i] = 0;
    for (int i = 0; jacobian && i < MODEL_RANK * MODEL_COLUMNS; i++) jacobian[i] = 0;

    for (long term = 0; term < MODEL_TERMS; term++) {
        const int *factors = MODEL_factors + term * MODEL_FACTORS;
        const double *weights = MODEL_weights + term * MODEL_RANK;
        double product = 1;
        for (int k = 0; k < MODEL_FACTORS; k++) product *= variables[factors[k]];
        for (int i = 0; i < MODEL_RANK; i++) rate[i] += weights[i] * product;
        for (int by = 0; jacobian && by < MODEL_FACTORS; by++) {
            if (factors[by] == MODEL_COLUMNS) continue;
            double others = 1;
            for (int k = 0; k < MODEL_FACTORS; k++) others *= k == by ? 1 : variables[factors[k]];
            for (int i = 0; i < MODEL_RANK; i++) jacobian[i * MODEL_COLUMNS + factors[by]] += weights[i] * others;
        }
    }
    if (MODEL_HAS_WALL) MODEL_confine(z, rate, jacobian);
}

static void MODEL_split(const double *jacobian, double *by_z, double *by_u) {
    for (int i = 0; i < MODEL_RANK; i++) {
        for (int j = 0; j < MODEL_RANK; j++) by_z[i * MODEL_RANK + j] = jacobian[i * MODEL_COLUMNS + j];
        for (int j = 0; j < MODEL_INPUTS; j++) by_u[i * MODEL_INPUTS + j] = jacobian[i * MODEL_COLUMNS + MODEL_RANK + j];
    }
}

void MODEL_rate(const double *z, const double *u, double *rate) {
    MODEL_evaluate(z, u, rate, 0);
}

void MODEL_jacobians(const double *z, const double *u, double *by_z, double *by_u) {
    double rate[MODEL_RANK], jacobian[MODEL_RANK * MODEL_COLUMNS];
    MODEL_evaluate(z, u, rate, jacobian);
    MODEL_split(jacobian, by_z, by_u);
}

/* The rates of the first `count` entries that a step moves: those of z alone, or all. */
static void MODEL_moved_rates(const double *moved, const double *u, int count, double *rates) {
    if (count == MODEL_RANK) {
        MODEL_evaluate(moved, u, rates, 0);
        return;
    }
    double jacobian[MODEL_RANK * MODEL_COLUMNS];
    MODEL_evaluate(moved, u, rates, jacobian);
    for (int i = 0; i < MODEL_RANK; i++) {
        for (int j = 0; j < MODEL_COLUMNS; j++) {
            double sum = j < MODEL_RANK ? 0 : jacobian[i * MODEL_COLUMNS + j];
            for (int k = 0; k < MODEL_RANK; k++)
                sum += jacobian[i * MODEL_COLUMNS + k] * moved[MODEL_RANK + k * MODEL_COLUMNS + j];
            rates[MODEL_RANK + i * MODEL_COLUMNS + j] = sum;
        }
    }
}

/* The error of a step in some of the entries, relative to their size. */
static double MODEL_error(const double *before, const double *after, const double *rates, int count, int first, int end) {
    double error = 0, size = 1e-300;
    for (int i = first; i < end; i++) {
        double own = 0;
        for (int k = 0; k < MODEL_STAGES; k++) own += MODEL_error_weights[k] * rates[k * count + i];
        error += own * own;
        size += fmax(before[i] * before[i], after[i] * after[i]);
    }
    return sqrt(error / size);
}

/* The method of Dormand and Prince. `room` has `count` entries for each stage, and as many more. */
static int MODEL_advance(double *moved, const double *u, double dt, int count, double *room) {
    double *stage = room, *rates = room + count, left = dt, size = dt;
    for (long steps = 0; left > 0; steps++) {
        if (steps == MODEL_MOST_STEPS) return 1;
        size = fmin(size, left);
        for (int s = 0; s < MODEL_STAGES; s++) {
            for (int i = 0; i < count; i++) {
                stage[i] = moved[i];
                for (int k = 0; k < s; k++) stage[i] += size * MODEL_coupling[s * MODEL_STAGES + k] * rates[k * count + i];
            }
            MODEL_moved_rates(stage, u, count, rates + s * count);
        }
        const double of_state = MODEL_error(moved, stage, rates, count, 0, MODEL_RANK);
        const double of_jacobian = MODEL_error(moved, stage, rates, count, MODEL_RANK, count);
        const double excess = size * (of_state + of_jacobian) / MODEL_TOLERANCE;
        if (excess <= 1) {
            for (int i = 0; i < count; i++) moved[i] = stage[i];
            left -= size;
        }
        size *= isnan(excess) ? 0.1 : fmax(0.1, fmin(5, 0.9 * pow(excess, -0.2)));
        if (left > 0 && left - size == left) return 1;
    }
    return 0;
}

int MODEL_step(const double *z, const double *u, double dt, double *next) {
    double room[(MODEL_STAGES + 1) * MODEL_RANK];
    for (int i = 0; i < MODEL_RANK; i++) next[i] = z[i];
    return MODEL_advance(next, u, dt, MODEL_RANK, room);
}

int MODEL_step_jacobians(const double *z, const double *u, double dt, double *next, double *by_z, double *by_u) {
    double moved[MODEL_MOVED] = {0}, room[(MODEL_STAGES + 1) * MODEL_MOVED];
    for (int i = 0; i < MODEL_RANK; i++) {
        moved[i] = z[i];
        moved[MODEL_RANK + i * MODEL_COLUMNS + i] = 1;
    }
    const int status = MODEL_advance(moved, u, dt, MODEL_MOVED, room);
    for (int i = 0; i < MODEL_RANK; i++) next[i] = moved[i];
    MODEL_split(moved + MODEL_RANK, by_z, by_u);
    return status;
}
