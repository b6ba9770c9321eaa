// Costs summed over nodes. Neighbouring threads take neighbouring labels of one run of pixels, and add
// to a node's sum only when the run leaves it. This happens once per graph, not once per step.

#define RUN 16

template <class Cost>
__device__ void sum_runs(
    const int* nodes, const float* weights, index_t n_pixels, int n_labels, double* sums, const Cost cost)
{
    FOR_EACH(item, (n_pixels + RUN - 1) / RUN * n_labels) {
        const int label = (int)(item % n_labels);
        const index_t first = item / n_labels * RUN, last = first + RUN < n_pixels ? first + RUN : n_pixels;
        double sum = 0.0;
        for (index_t pixel = first; pixel < last; ++pixel) {
            const index_t node = nodes[pixel];
            sum += weights[pixel] * cost(pixel, label);
            if (pixel + 1 == last || nodes[pixel + 1] != node) {
                if (node) atomicAdd(sums + (node - 1) * n_labels + label, sum);
                sum = 0.0;
            }
        }
    }
}

struct StoredCost {
    const float* rows;
    int n_labels;

    __device__ float operator()(index_t pixel, int label) const { return rows[pixel * n_labels + label]; }
};

// A pixel's features are its census code and three floats; the right view is mirrored, at every phase.
struct MatchingCost {
    const unsigned int *left_codes, *right_codes;
    const float *left, *right, *mix;
    index_t n_pixels;
    int width, low, per_pixel;

    __device__ float operator()(index_t pixel, int sample) const {
        const index_t place = (width - 1 - pixel % width + low) * per_pixel + sample;
        if (place < 0 || place > (index_t)(width - 1) * per_pixel) return mix[6];
        const index_t other = pixel / width * width * per_pixel + place, plane = n_pixels * per_pixel;
        const float slopes = fabsf(left[pixel] - right[other]) + fabsf(left[n_pixels + pixel] - right[plane + other]);
        return mix[0] * fminf(__popc(left_codes[pixel] ^ right_codes[other]) * mix[3], 1.0f)
             + mix[1] * fminf(slopes * mix[4], 1.0f)
             + mix[2] * fminf(fabsf(left[2 * n_pixels + pixel] - right[2 * plane + other]) * mix[5], 1.0f);
    }
};

extern "C" __global__ void sum_stored_costs(
    const int* nodes, const float* weights, index_t n_pixels, int n_labels, double* sums, const float* rows)
{
    sum_runs(nodes, weights, n_pixels, n_labels, sums, StoredCost{rows, n_labels});
}

extern "C" __global__ void sum_matching_costs(
    const int* nodes, const float* weights, index_t n_pixels, int n_labels, double* sums,
    const unsigned int* left_codes, const unsigned int* right_codes, const float* left, const float* right,
    const float* mix, int width, int low, int per_pixel)
{
    const MatchingCost cost = {left_codes, right_codes, left, right, mix, n_pixels, width, low, per_pixel};
    sum_runs(nodes, weights, n_pixels, n_labels, sums, cost);
}
