// A cartoon's costs: out[x][k] = |colours[x] - palette[k]|^2. `channels` is the palette, transposed.
extern "C" __global__ void palette_distances(
    const float* colours, const float* channels, index_t n_values, int n_channels, int n_labels, float* out)
{
    FOR_EACH(item, n_values) {
        const index_t pixel = item / n_labels;
        const int label = (int)(item - pixel * n_labels);
        float distance = 0.0f;
        for (int channel = 0; channel < n_channels; ++channel) {
            const float step = colours[pixel * n_channels + channel] - channels[channel * n_labels + label];
            distance += step * step;
        }
        out[item] = distance;
    }
}
