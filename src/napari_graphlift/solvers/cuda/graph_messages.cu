// TRW-S on an edge list, as in solvers/cpu/trws_grid.py. No two nodes of one colour are neighbours, so a colour's nodes
// take their turn at once. Tables have a row for each node or edge; `costs` has rows of `width`.
// Node i's edges are at the slots starts[2 i] to starts[2 i + 2].

// b_i = costs_i + sum_j m_ji
extern "C" __global__ void gather_colour(
    const int* nodes, index_t first, index_t count, const float* costs, int width, int n_labels,
    const index_t* starts, const int* edges, const float* messages, float* beliefs)
{
    FOR_EACH(item, count * n_labels) {
        const index_t node = nodes[first + item / n_labels];
        const int label = (int)(item % n_labels);
        float belief = costs[node * width + label];
        for (index_t slot = starts[2 * node]; slot < starts[2 * node + 2]; ++slot)
            belief += messages[(index_t)edges[slot] * n_labels + label];
        beliefs[node * n_labels + label] = belief;
    }
}

// out[t] = min_s (source[s] + weight min(|t - s - rise|, cap)) - low. Returns low, the least of `source`, which it spoils.
__device__ inline float convolve_slanted(float* source, float* out, int count, float weight, float cap, float rise) {
    float low = source[0];
    for (int label = 1; label < count; ++label) low = fminf(low, source[label]);
    lower_envelope(source, count, weight);
    for (int label = 0; label < count; ++label) {
        const float place = label - rise;
        const int below = (int)clamp(place, 0.0f, count - 1.0f), above = below + (below < count - 1);
        const float best = fminf(source[below] + weight * fabsf(place - below), source[above] + weight * fabsf(place - above));
        out[label] = fminf(best - low, weight * cap);
    }
    return low;
}

// m_ij <- the convolution of gamma_ij b_i - m_ji, for the edges that leave a colour. `lows` keeps what was taken off.
// An edge's rise is from its lower node to its higher, and counts only if `slanted`.
extern "C" __global__ void send_colour(
    const int* leaving, const int* senders, index_t first, index_t count, const int* ends, const float* weights,
    const float* normalisers, const float* table, int n_labels, float cap, const float* rises, int slanted,
    const float* beliefs, float* messages, float* scratch, float* lows)
{
    FOR_EACH(item, count) {
        const index_t edge = leaving[first + item], node = senders[first + item];
        const float weight = weights[edge], gamma = weight * normalisers[node];
        float *message = messages + edge * n_labels, *offer = scratch + item * n_labels;
        for (int label = 0; label < n_labels; ++label) offer[label] = gamma * beliefs[node * n_labels + label] - message[label];
        if (slanted) {
            const float rise = ends[2 * edge] == node ? rises[edge] : -rises[edge];
            lows[edge] = convolve_slanted(offer, message, n_labels, weight, cap, rise);
        } else {
            lows[edge] = Convolution{table, n_labels, weight, cap}(offer, message);
        }
    }
}

// Total: the bound after a pass, sum lows + sum_i kept_i min b_i.
// `values` get the tip of a V through each node's least belief and the two beside it.
extern "C" __global__ void finish_pass(
    const float* beliefs, const float* kept, index_t n_nodes, int n_labels, const float* lows, index_t n_edges,
    float* values, double* totals)
{
    double bound = 0.0;
    FOR_EACH(node, n_nodes) {
        const float* belief = beliefs + node * n_labels;
        int best = 0;
        float low = belief[0], step = 0.0f;
        for (int label = 1; label < n_labels; ++label) {
            if (belief[label] < low) low = belief[best = label];
        }
        if (best > 0 && best < n_labels - 1) {
            const float before = belief[best - 1], after = belief[best + 1];
            step = 0.49f * (before - after) / fmaxf(fmaxf(before, after) - low, 1e-9f);
        }
        values[node] = best + step;
        bound += kept[node] * low;
    }
    FOR_EACH(edge, n_edges) bound += lows[edge];
    totals[THREAD] = bound;
}

// Each node's best label, given those of the colours before it and the messages from the rest.
extern "C" __global__ void decode_colour(
    const int* nodes, index_t first, index_t count, const float* costs, int width, int n_labels,
    const index_t* starts, const int* edges, const float* messages, const int* others, const float* weights,
    const int* colours, int backward, const float* table, int n_columns, int* labels)
{
    const Jumps jumps = {table, n_columns};
    FOR_EACH(item, count) {
        const index_t node = nodes[first + item];
        float least = 3e38f;
        int best = 0;
        for (int label = 0; label < n_labels; ++label) {
            float total = costs[node * width + label];
            for (index_t slot = starts[2 * node]; slot < starts[2 * node + 2]; ++slot) {
                const index_t edge = edges[slot];
                const bool is_chosen = (colours[others[slot]] > colours[node]) == backward;
                total += is_chosen ? weights[edge] * jumps(labels[others[slot]], label) : messages[edge * n_labels + label];
            }
            if (total < least) {
                least = total;
                best = label;
            }
        }
        labels[node] = best;
    }
}
