// The primal-dual steps' dual on an edge list. Their tables are label-major, table[label * count + item], so that the
// threads of a warp, one item each, touch neighbouring addresses.

#define GROUP 16  // labels that a thread holds in registers at once
#define FOR_GROUP(k, first, n_labels) _Pragma("unroll") for (int k = 0; k < GROUP; ++k) if (first + k < n_labels)
#define FOR_BITS(label, first, bits) for (int label = first; (bits) >> (label - first); ++label) if ((bits) >> (label - first) & 1)

// held[group * n_nodes + node] has a bit for each label of the group. Where it is 0, so are u and u_bar.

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

    // The same for the labels from `first` whose bits are set in `live`. Each entry is read once for all of them.
    __device__ void add_group(index_t node, int first, unsigned live, float (&sums)[GROUP]) const {
        const index_t end = starts[node + 1];
        for (index_t at = starts[node]; at < end; ++at) {
            const index_t entry = entries[at];
            const float sign = (entry & 1) ? -1.0f : 1.0f;
            #pragma unroll
            for (int k = 0; k < GROUP; ++k) {
                if (live >> k & 1) sums[k] += sign * p[(first + k) * n_slots + (entry >> 1)];
            }
        }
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
    float* p, index_t n_slots, const float* u_bar, const unsigned short* held, index_t n_nodes, const int* low, const int* high,
    const float* limits, index_t n_edges, int n_labels, float sigma)
{
    FOR_EACH(edge, n_edges) {
        const float limit = limits[edge];
        const index_t a = low[edge], b = high[edge];
        for (int first = 0; first < n_labels; first += GROUP) {
            const unsigned either = held[first / GROUP * n_nodes + a] | held[first / GROUP * n_nodes + b];
            FOR_BITS(label, first, either) {
                const float jump = u_bar[label * n_nodes + a] - u_bar[label * n_nodes + b];
                if (jump == 0.0f) continue;
                float* dual = p + label * n_slots + edge;
                *dual = clamp(*dual + sigma * limit * jump, -limit, limit);
            }
        }
    }
}

// Scores leave each thread's sum in totals[row * THREADS + THREAD]. Jumps between values count up to `cap`.
extern "C" __global__ void score_edges(
    const float* u, const unsigned short* held, const float* values, index_t n_nodes, const int* low, const int* high,
    const float* limits, index_t n_edges, int n_labels, float cap, double* totals)
{
    double relaxed = 0.0, rounded = 0.0;
    FOR_EACH(edge, n_edges) {
        const index_t a = low[edge], b = high[edge];
        float jumps = 0.0f;
        for (int first = 0; first < n_labels; first += GROUP) {
            const unsigned either = held[first / GROUP * n_nodes + a] | held[first / GROUP * n_nodes + b];
            FOR_BITS(label, first, either) jumps += fabsf(u[label * n_nodes + a] - u[label * n_nodes + b]);
        }
        relaxed += limits[edge] * jumps;
        rounded += limits[edge] * fminf(fabsf(values[a] - values[b]), cap);
    }
    totals[THREAD] = relaxed;
    totals[THREADS + THREAD] = rounded;
}
