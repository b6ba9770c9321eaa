// Unary costs summed over nodes, the paper's (7): sums[i][k] = sum over the pixels x of i of
// weights[x] costs[x][k + shifts[x]], read as linear between labels.
// Neighbouring threads take neighbouring labels of one run of pixels, and add
// to a node's sum only when the run leaves it. This happens once per graph, not once per step.

#define RUN 16

extern "C" __global__ void sum_costs(
    const int* nodes, const float* weights, const float* shifts, const float* costs, index_t n_pixels, int n_labels,
    double* sums)
{
    FOR_EACH(item, (n_pixels + RUN - 1) / RUN * n_labels) {
        const int label = (int)(item % n_labels);
        const index_t first = item / n_labels * RUN, last = first + RUN < n_pixels ? first + RUN : n_pixels;
        double sum = 0.0;
        for (index_t pixel = first; pixel < last; ++pixel) {
            const index_t node = nodes[pixel];
            const float place = clamp(label + shifts[pixel], 0.0f, n_labels - 1.0f), far = place - (int)place;
            const float* cost = costs + pixel * n_labels + (int)place;
            sum += weights[pixel] * (far > 0.0f ? cost[0] + far * (cost[1] - cost[0]) : cost[0]);
            if (pixel + 1 == last || nodes[pixel + 1] != node) {
                if (node) atomicAdd(sums + (node - 1) * n_labels + label, sum);
                sum = 0.0;
            }
        }
    }
}
