// The Potts relaxation of solvers/potts.py, by the steps of Chambolle and Pock (2011). One thread to a node.
// Costs are in units of the smoothness, and an Adjoint gives an entry of K^T p.

#define DROPPED 1e15f

// p[label][direction][x] is the dual of an edge of the grid. It stays 0 where the edge has no weight.
struct GridAdjoint {
    const float* p;
    Grid grid;

    __device__ float operator()(index_t node, int label) const {
        float adjoint = 0.0f;
        for (int direction = 0; direction < grid.n_directions; ++direction) {
            const index_t stride = grid.stride(direction);
            const float* dual = p + ((index_t)label * grid.n_directions + direction) * grid.size() + node;
            adjoint += stride > 0 && node >= stride ? dual[0] - dual[-stride] : dual[0];
        }
        return adjoint;
    }

    __device__ void add_group(index_t node, int first, unsigned live, float (&sums)[GROUP]) const {
        #pragma unroll
        for (int k = 0; k < GROUP; ++k) {
            if (live >> k & 1) sums[k] += (*this)(node, first + k);
        }
    }
};

// sums <- costs + K^T p, for a group of labels. A dropped label's duals are not read.
template <class Adjoint>
__device__ void gradient(
    const float* costs, index_t n_nodes, int n_labels, const Adjoint& adjoint, index_t node, int first, float (&sums)[GROUP])
{
    unsigned live = 0;
    FOR_GROUP(k, first, n_labels) {
        sums[k] = costs[(first + k) * n_nodes + node];
        live |= (unsigned)(sums[k] < DROPPED) << k;
    }
    adjoint.add_group(node, first, live, sums);
}

// u <- project_onto_simplex(u - tau (costs + K^T p)), and u_bar <- 2 u - previous u. Only labels within 1 of the top
// can get mass. They and those that had some are few, and the projection looks at no others.
template <class Adjoint>
__device__ void descend(
    float* u, float* u_bar, unsigned short* held, const float* costs, const float* tau, index_t n_nodes, int n_labels,
    const Adjoint adjoint)
{
    FOR_EACH(node, n_nodes) {
        const float step = tau[node];
        float top = -3e38f;
        for (int first = 0; first < n_labels; first += GROUP) {
            float moved[GROUP];
            gradient(costs, n_nodes, n_labels, adjoint, node, first, moved);
            unsigned bits = held[first / GROUP * n_nodes + node];
            FOR_GROUP(k, first, n_labels) {
                moved[k] = (bits >> k & 1 ? u[(first + k) * n_nodes + node] : 0.0f) - step * moved[k];
                top = fmaxf(top, moved[k]);
            }
            FOR_GROUP(k, first, n_labels) {
                bits |= (unsigned)(moved[k] >= top - 1.0f) << k;
                if (bits >> k & 1) u_bar[(first + k) * n_nodes + node] = moved[k];
            }
            held[first / GROUP * n_nodes + node] = bits;
        }
        float shift = top - 1.0f;  // Newton's method from below finds the projection onto the simplex
        for (int round = 0; round < n_labels; ++round) {
            float surplus = -1.0f;
            int support = 0;
            for (int first = 0; first < n_labels; first += GROUP) {
                const unsigned bits = held[first / GROUP * n_nodes + node];
                FOR_BITS(label, first, bits) {
                    const float part = fmaxf(u_bar[label * n_nodes + node] - shift, 0.0f);
                    surplus += part;
                    support += part > 0.0f;
                }
            }
            if (surplus <= 2e-6f) break;
            shift += surplus / support;
            if (support <= 2) break;
        }
        for (int first = 0; first < n_labels; first += GROUP) {
            const unsigned bits = held[first / GROUP * n_nodes + node];
            unsigned kept = 0;
            FOR_BITS(label, first, bits) {
                const index_t at = label * n_nodes + node;
                const float mass = fmaxf(u_bar[at] - shift, 0.0f), previous = u[at];
                u_bar[at] = 2.0f * mass - previous;
                u[at] = mass;
                kept |= (unsigned)(mass > 0.0f || previous > 0.0f) << (label - first);
            }
            held[first / GROUP * n_nodes + node] = kept;
        }
    }
}

// Rounds u to its argmax. Totals: the relaxed and the rounded unary term, and the bound sum_i min_k (costs + K^T p).
template <class Adjoint>
__device__ void score_nodes(
    const float* u, const unsigned short* held, const float* costs, float* values, index_t n_nodes, int n_labels,
    const Adjoint adjoint, double* totals)
{
    double relaxed = 0.0, rounded = 0.0, bound = 0.0;
    FOR_EACH(node, n_nodes) {
        float top = -1.0f, unary = 0.0f, least = DROPPED;
        int best = 0;
        for (int first = 0; first < n_labels; first += GROUP) {
            float slopes[GROUP];
            gradient(costs, n_nodes, n_labels, adjoint, node, first, slopes);
            FOR_GROUP(k, first, n_labels) least = fminf(least, slopes[k]);
            const unsigned bits = held[first / GROUP * n_nodes + node];
            FOR_BITS(label, first, bits) {
                const float mass = u[label * n_nodes + node];
                if (mass > top) { top = mass; best = label; }
                unary += mass * costs[label * n_nodes + node];
            }
        }
        values[node] = (float)best;
        relaxed += unary;
        rounded += costs[best * n_nodes + node];
        bound += least;
    }
    totals[THREAD] = relaxed;
    totals[THREADS + THREAD] = rounded;
    totals[2 * THREADS + THREAD] = bound;
}

// Subtracts each node's least cost. A label dearer than all its boundary is a dead end.
extern "C" __global__ void potts_load(
    const float* rows, const float* degrees, float scale, float* costs, index_t n_nodes, int n_labels, double* totals)
{
    double sum = 0.0;
    FOR_EACH(node, n_nodes) {
        const float* row = rows + node * n_labels;
        float least = row[0];
        for (int label = 1; label < n_labels; ++label) least = fminf(least, row[label]);
        for (int label = 0; label < n_labels; ++label) {
            const float excess = (row[label] - least) * scale;
            costs[label * n_nodes + node] = excess <= degrees[node] * 1.00001f ? excess : DROPPED;
        }
        sum += least;
    }
    totals[THREAD] = sum;
}

extern "C" __global__ void potts_start(float* u, const float* costs, const int* labels, index_t n_nodes, int n_labels)
{
    FOR_EACH(node, n_nodes) {
        int chosen = labels[node];
        if (chosen < 0 || costs[chosen * n_nodes + node] >= DROPPED) {
            chosen = 0;
            while (chosen < n_labels - 1 && costs[chosen * n_nodes + node] > 0.0f) ++chosen;
        }
        for (int label = 0; label < n_labels; ++label) u[label * n_nodes + node] = label == chosen;
    }
}

extern "C" __global__ void potts_descend_graph(
    float* u, float* u_bar, unsigned short* held, const float* costs, const float* tau, index_t n_nodes, int n_labels,
    const float* p, index_t n_slots, const index_t* starts, const index_t* entries)
{
    descend(u, u_bar, held, costs, tau, n_nodes, n_labels, EdgeAdjoint{p, n_slots, starts, entries});
}

extern "C" __global__ void potts_score_graph(
    const float* u, const unsigned short* held, const float* costs, float* values, index_t n_nodes, int n_labels,
    const float* p, index_t n_slots, const index_t* starts, const index_t* entries, double* totals)
{
    score_nodes(u, held, costs, values, n_nodes, n_labels, EdgeAdjoint{p, n_slots, starts, entries}, totals);
}

extern "C" __global__ void potts_descend_grid(
    float* u, float* u_bar, unsigned short* held, const float* costs, const float* tau, index_t n_nodes, int n_labels,
    const float* p, int depth, int height, int width, int n_directions)
{
    descend(u, u_bar, held, costs, tau, n_nodes, n_labels, GridAdjoint{p, {{{depth, height, width}}, n_directions}});
}

extern "C" __global__ void potts_score_grid(
    const float* u, const unsigned short* held, const float* costs, float* values, index_t n_nodes, int n_labels,
    const float* p, int depth, int height, int width, int n_directions, double* totals)
{
    score_nodes(u, held, costs, values, n_nodes, n_labels, GridAdjoint{p, {{{depth, height, width}}, n_directions}}, totals);
}

// p <- clip(p + sigma w / 2 (u_bar[x] - u_bar[x + stride]), -w / 2, w / 2)
extern "C" __global__ void ascend_grid(
    const float* u_bar, const float* weights, index_t n_nodes, int n_labels, float sigma,
    float* p, int depth, int height, int width, int n_directions)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    FOR_EACH(node, n_nodes) {
        for (int direction = 0; direction < n_directions; ++direction) {
            const float limit = 0.5f * weights[direction * n_nodes + node];
            if (limit == 0.0f) continue;
            for (int label = 0; label < n_labels; ++label) {
                const float* here = u_bar + label * n_nodes + node;
                float* dual = p + ((index_t)label * n_directions + direction) * n_nodes + node;
                *dual = clamp(*dual + sigma * limit * (here[0] - here[grid.stride(direction)]), -limit, limit);
            }
        }
    }
}

// Totals: sum w / 2 |u_i - u_j|_1, and half the weight of the edges that the rounding cuts.
extern "C" __global__ void score_grid_edges(
    const float* u, const float* values, const float* weights, index_t n_nodes, int n_labels,
    int depth, int height, int width, int n_directions, double* totals)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    double relaxed = 0.0, rounded = 0.0;
    FOR_EACH(node, n_nodes) {
        for (int direction = 0; direction < n_directions; ++direction) {
            const float limit = 0.5f * weights[direction * n_nodes + node];
            if (limit == 0.0f) continue;
            const index_t other = node + grid.stride(direction);
            float jumps = 0.0f;
            for (int label = 0; label < n_labels; ++label) jumps += fabsf(u[label * n_nodes + node] - u[label * n_nodes + other]);
            relaxed += limit * jumps;
            rounded += values[node] != values[other] ? limit : 0.0f;
        }
    }
    totals[THREAD] = relaxed;
    totals[THREADS + THREAD] = rounded;
}
