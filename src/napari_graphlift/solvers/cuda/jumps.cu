// The min-convolution that carries a message across an edge, as in solvers/cpu/messages.py.

// values[l] <- min_k values[k] + slope |k - l|, in two passes.
__device__ inline void lower_envelope(float* values, int count, float slope) {
    float best = values[0];
    for (int label = 1; label < count; ++label) values[label] = best = fminf(values[label], best + slope);
    for (int label = count - 2; label >= 0; --label) values[label] = best = fminf(values[label], best + slope);
}

// out[l] = min_k (source[k] + weight V(k, l)) - low. Returns low, the least of `source`.
// V is min(|k - l|, cap) or, where the cap is 0, the table.
struct Convolution {
    const float* table;
    int n_labels;
    float weight, cap;

    __device__ float operator()(const float* source, float* out) const {
        float low = source[0];
        for (int label = 1; label < n_labels; ++label) low = fminf(low, source[label]);
        for (int label = 0; label < n_labels; ++label) {
            float best = source[label] - low;
            if (cap > 0.0f) best = fminf(best, weight * cap);
            else for (int k = 0; k < n_labels; ++k) best = fminf(best, source[k] - low + weight * table[label * n_labels + k]);
            out[label] = best;
        }
        if (cap > 1.0f) lower_envelope(out, n_labels, weight);
        return low;
    }
};
