// A radio in ns-3 that obeys a running `pmd serve`, with the profile 802.11a or 802.11a-within-slot.
// Loss comes from ns-3's error model and energy from its energy model. It prints one JSON object.
#include <ns3/command-line.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>

#include <cstdio>
#include <memory>

#include "arrivals.h"
#include "radio.h"

using ns3::Simulator;

namespace {

// ns-3's energy model grows by some 3 kB a slot.
constexpr uint64_t kMostSlots = 200000;

struct Options {
    std::string endpoint, link = "ns3", traffic, readings = "exact";
    uint64_t slots = 0;
    double rate_mbit_s = 1;
    bool leases = false;
    Radio::Settings radio = {{20, 2, false}, 100, false, 1.5, false, 0};
};

Options Parse(int argc, char **argv) {
    Options options;
    ns3::CommandLine flags;
    flags.Usage("example: pmd-ns3 --endpoint=ipc:///tmp/pmd.sock --distance-m=50 --seed=1");
    flags.AddValue("endpoint", "where the daemon listens", options.endpoint);
    flags.AddValue("minstrel", "no daemon: Minstrel chooses the rates", options.radio.wifi.minstrel);
    flags.AddValue("sleep", "with --minstrel: sleep on an empty queue", options.radio.sleeps_when_empty);
    flags.AddValue("readings", "exact, or heard: only from acknowledgements", options.readings);
    flags.AddValue("reading-noise-db", "of what is heard", options.radio.reading_noise_db);
    flags.AddValue("leases", "ask the daemon only when a lease ends", options.leases);
    flags.AddValue("link", "the link's name", options.link);
    flags.AddValue("seed", "fixes traffic, fading and losses", options.radio.seed);
    flags.AddValue("slots", "0 means 6000, or the traffic file's length", options.slots);
    flags.AddValue("buffer", "its size in packets, as the daemon's", options.radio.buffer_packets);
    flags.AddValue("distance-m", "from sender to receiver", options.radio.wifi.distance_m);
    flags.AddValue("doppler-hz", "of the Jakes fading; 0 for none", options.radio.wifi.doppler_hz);
    flags.AddValue("rate-mbit-s", "of Poisson traffic", options.rate_mbit_s);
    flags.AddValue("traffic", "or else: pmd's per-slot CSV, which loops", options.traffic);
    flags.Parse(argc, argv);
    auto require = [](const std::string &flag, double value, long least, long most) {
        if (!(value >= least && value <= most))
            throw InputError{flag + " must be " + std::to_string(least) + " to " + std::to_string(most)};
    };
    require("--slots", options.slots, 0, kMostSlots);
    require("--buffer", options.radio.buffer_packets, 1, 4000);
    require("--distance-m", options.radio.wifi.distance_m, 1, 1000);
    require("--doppler-hz", options.radio.wifi.doppler_hz, 0, 10000);
    require("--rate-mbit-s", options.rate_mbit_s, 0, 1000);
    require("--reading-noise-db", options.radio.reading_noise_db, 0, 20);
    options.radio.hears = options.readings == "heard";
    if (!options.radio.hears && options.readings != "exact")
        throw InputError{"--readings must be exact or heard"};
    if (options.radio.sleeps_when_empty && !options.radio.wifi.minstrel)
        throw InputError{"--sleep is for --minstrel; a daemon decides by its profile when to sleep"};
    if (options.radio.wifi.minstrel && (options.leases || options.radio.hears))
        throw InputError{"--leases and --readings are for a daemon; leave them out with --minstrel"};
    if (flags.GetNExtraNonOptions()) throw InputError{"write each flag as --name=value"};
    if (options.endpoint.empty() != options.radio.wifi.minstrel)
        throw InputError{"give either the daemon's --endpoint=..., or --minstrel"};
    return options;
}

void Run(const Options &options) {
    uint64_t slots = options.slots ? options.slots : 6000;
    double rate_packets = options.rate_mbit_s * 1e3 * kSlotMs / (8 * kPacketBytes);
    std::vector<uint32_t> arrivals = options.traffic.empty()
                                         ? PoissonArrivals(rate_packets, slots, options.radio.seed)
                                         : ReadArrivals(options.traffic, kMostSlots);
    if (!options.slots) slots = arrivals.size();
    pmd_options connection = {};
    connection.endpoint = options.endpoint.c_str();
    connection.link = options.link.c_str();
    std::unique_ptr<pmd_client, decltype(&pmd_close)> client(
        options.radio.wifi.minstrel ? nullptr : pmd_open(&connection), pmd_close);
    if (!client && !options.radio.wifi.minstrel)
        throw InputError{"cannot use that --endpoint and --link; write ipc:///path/to/pmd.sock"};
    ns3::RngSeedManager::SetRun(options.radio.seed);
    if (options.leases) pmd_use_leases(client.get());
    Radio radio(options.radio, client.get());
    for (uint64_t slot = 0; slot < slots; slot++) {
        if (options.leases && slot + 1 == slots) pmd_end_lease(client.get());
        radio.RunSlot(arrivals[slot % arrivals.size()]);
    }
    radio.Print();
}

}  // namespace

int main(int argc, char **argv) {
    int status = 0;
    try {
        Run(Parse(argc, argv));
    } catch (const InputError &error) {
        std::fprintf(stderr, "pmd-ns3: error: %s\n", error.message.c_str());
        status = 2;
    } catch (const NoDecision &error) {
        std::fprintf(stderr, "pmd-ns3: error: %s\n", error.message.c_str());
        status = 1;
    }
    Simulator::Destroy();
    return status;
}
