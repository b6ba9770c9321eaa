// Sublabel lifting (Moellenhoff et al., 2016) as in solvers/sublabel.py, one thread to a node.
// A node's hull segments are table[segment * n_nodes + node].

// fractions <- clip(isotonic(fractions - tau (slopes + K^T p)), 0, 1): the falling regression, weighted by the lengths.
extern "C" __global__ void sublabel_descend(
    float* fractions, const int* counts, const float* lengths, const float* slopes, const unsigned short* intervals,
    float* lifted, float* u_bar, const float* tau, float* means, float* masses, index_t n_nodes,
    const float* p, index_t n_slots, const index_t* starts, const index_t* entries)
{
    const EdgeAdjoint gather = {p, n_slots, starts, entries};
    FOR_EACH(node, n_nodes) {
        const index_t end = counts[node] * n_nodes + node;
        index_t top = node;  // the stack of pools, for pooling adjacent violators
        int interval = -1;
        float adjoint = 0.0f;
        for (index_t at = node; at < end; at += n_nodes) {
            if (intervals[at] != interval) adjoint = gather(node, ++interval);
            float mean = fractions[at] - tau[node] * (slopes[at] + adjoint), mass = lengths[at];
            while (top > node && means[top - n_nodes] <= mean) {
                top -= n_nodes;
                mean = (mean * mass + means[top] * masses[top]) / (mass + masses[top]);
                mass += masses[top];
            }
            means[top] = mean;
            masses[top] = mass;
            top += n_nodes;
        }
        top = node;
        float left = masses[top], sum = 0.0f;  // lengths are whole numbers, so `left` reaches 0 exactly
        for (index_t at = node; at < end; at += n_nodes) {
            if (left <= 0.0f) left = masses[top += n_nodes];
            left -= lengths[at];
            fractions[at] = clamp(means[top], 0.0f, 1.0f);
            sum += lengths[at] * fractions[at];
            if (at + n_nodes == end || intervals[at + n_nodes] != intervals[at]) {
                const index_t slot = intervals[at] * n_nodes + node;
                u_bar[slot] = 2.0f * sum - lifted[slot];
                lifted[slot] = sum;
                sum = 0.0f;
            }
        }
    }
}

// Reads off each node's value. Totals: the relaxed and the rounded unary term, and the dual bound.
// `costs` is node-major, and holds each node's costs above its least.
extern "C" __global__ void sublabel_score(
    const float* fractions, const int* counts, const float* lengths, const float* slopes, const unsigned short* intervals,
    const float* lifted, const double* origins, const float* costs, const int* knots, int n_intervals,
    float* values, index_t n_nodes,
    const float* p, index_t n_slots, const index_t* starts, const index_t* entries, double* totals)
{
    const EdgeAdjoint gather = {p, n_slots, starts, entries};
    const int last = knots[n_intervals];
    double relaxed = 0.0, rounded = 0.0, bound = 0.0;
    FOR_EACH(node, n_nodes) {
        double running = origins[node], lowest = running;
        int interval = -1, middle = 0;
        float adjoint = 0.0f;
        relaxed += running;
        for (index_t at = node; at < counts[node] * n_nodes; at += n_nodes) {
            if (intervals[at] != interval) adjoint = gather(node, ++interval);
            relaxed += (double)lengths[at] * fractions[at] * slopes[at];
            running += lengths[at] * ((double)slopes[at] + adjoint);
            lowest = fmin(lowest, running);
        }
        bound += lowest;
        for (int k = 0; k < n_intervals; ++k) middle += 2.0f * lifted[k * n_nodes + node] > knots[k + 1] - knots[k];
        const int first = middle ? middle - 1 : 0;
        float value = (float)knots[first];
        for (int k = first; k <= middle && k < n_intervals; ++k) value += lifted[k * n_nodes + node];
        values[node] = value = fminf(value, (float)last);
        const int below = (int)fminf(value, last - 1.0f);
        const float* pair = costs + node * (last + 1) + below;
        rounded += pair[0] + (value - below) * (pair[1] - pair[0]);
    }
    totals[THREAD] = relaxed;
    totals[THREADS + THREAD] = rounded;
    totals[2 * THREADS + THREAD] = bound;
}
