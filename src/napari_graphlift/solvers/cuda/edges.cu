// The primal-dual steps' dual on an edge list. Their tables are label-major, table[label * count + item], so that the
// threads of a warp, one item each, touch neighbouring addresses.

// A node's row of K^T p. An entry is twice a slot of p, plus 1 if it counts negatively.
struct EdgeAdjoint {
    const float* p;
    index_t n_slots;
    const index_t* starts;
    const index_t* entries;

    __device__ float operator()(index_t node, int label) const {
        float adjoint = 0.0f;
        for (index_t at = starts[node]; at < starts[node + 1]; ++at) {
            const float dual = p[label * n_slots + (entries[at] >> 1)];
            adjoint += (entries[at] & 1) ? -dual : dual;
        }
        return adjoint;
    }
};

// Sums short runs of a busy node's edges into spare slots of p, which the node reads in their place.
extern "C" __global__ void gather_runs(
    float* p, index_t n_slots, const index_t* starts, const index_t* entries,
    index_t first_slot, index_t n_runs, int n_labels)
{
    const EdgeAdjoint adjoint = {p, n_slots, starts, entries};
    FOR_EACH(item, n_runs * n_labels) {
        const int label = (int)(item / n_runs);
        p[label * n_slots + first_slot + item % n_runs] = adjoint(item % n_runs, label);
    }
}

// The dual step: p_ij <- clip(p_ij + sigma limit_ij (u_bar_i - u_bar_j), -limit_ij, limit_ij).
extern "C" __global__ void ascend_edges(
    float* p, index_t n_slots, const float* u_bar, index_t n_nodes, const int* low, const int* high,
    const float* limits, index_t n_edges, int n_labels, float sigma)
{
    FOR_EACH(edge, n_edges) {
        const float limit = limits[edge];
        const index_t a = low[edge], b = high[edge];
        for (int label = 0; label < n_labels; ++label) {
            const float jump = u_bar[label * n_nodes + a] - u_bar[label * n_nodes + b];
            float* dual = p + label * n_slots + edge;
            *dual = clamp(*dual + sigma * limit * jump, -limit, limit);
        }
    }
}

// Scores leave each thread's sum in totals[row * THREADS + THREAD]. Jumps between values count up to `cap`.
extern "C" __global__ void score_edges(
    const float* u, const float* values, index_t n_nodes, const int* low, const int* high,
    const float* limits, index_t n_edges, int n_labels, float cap, double* totals)
{
    double relaxed = 0.0, rounded = 0.0;
    FOR_EACH(edge, n_edges) {
        const index_t a = low[edge], b = high[edge];
        float jumps = 0.0f;
        for (int label = 0; label < n_labels; ++label) jumps += fabsf(u[label * n_nodes + a] - u[label * n_nodes + b]);
        relaxed += limits[edge] * jumps;
        rounded += limits[edge] * fminf(fabsf(values[a] - values[b]), cap);
    }
    totals[THREAD] = relaxed;
    totals[THREADS + THREAD] = rounded;
}
