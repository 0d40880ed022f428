// Radios in ns-3 that obey a running `pmd serve`, with the profile 802.11a or 802.11a-within-slot.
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

// ns-3's energy model grows by some 3 kB for each slot of each sender.
constexpr uint64_t kMostSlots = 200000;

struct Options {
    std::string endpoint, link = "ns3", traffic, readings = "exact";
    uint64_t slots = 0;
    double rate_mbit_s = 1;
    bool leases = false, staggered = false;
    Air::Settings air = {20, 2, false, 1, 0, 0};
    Radio::Settings radio = {100, false, 1.5, false, 0, true, 0};
};

Options Parse(int argc, char **argv) {
    Options options;
    ns3::CommandLine flags;
    flags.Usage("example: pmd-ns3 --endpoint=ipc:///tmp/pmd.sock --distance-m=50 --seed=1");
    flags.AddValue("endpoint", "where the daemon listens", options.endpoint);
    flags.AddValue("minstrel", "no daemon: Minstrel chooses the rates", options.air.minstrel);
    flags.AddValue("sleep", "with --minstrel: sleep on an empty queue", options.radio.sleeps_when_empty);
    flags.AddValue("readings", "exact, or heard: only from acknowledgements", options.readings);
    flags.AddValue("reading-noise-db", "of what is heard", options.radio.reading_noise_db);
    flags.AddValue("leases", "ask the daemon only when a lease ends", options.leases);
    flags.AddValue("link", "the link's name", options.link);
    flags.AddValue("seed", "fixes traffic, fading and losses", options.radio.seed);
    flags.AddValue("slots", "0 means 6000, or the traffic file's length", options.slots);
    flags.AddValue("buffer", "its size in packets, as the daemon's", options.radio.buffer_packets);
    flags.AddValue("distance-m", "from sender to receiver", options.air.distance_m);
    flags.AddValue("doppler-hz", "of the Jakes fading; 0 for none", options.air.doppler_hz);
    flags.AddValue("rate-mbit-s", "of Poisson traffic", options.rate_mbit_s);
    flags.AddValue("traffic", "or else: pmd's per-slot CSV, which loops", options.traffic);
    flags.AddValue("awake", "report the time awake in each slot", options.radio.reports_awake);
    flags.AddValue("others-share", "of the air, used by two stations in earshot", options.air.others_share);
    flags.AddValue("hidden-share", "of the air, used by one that no sender hears", options.air.hidden_share);
    flags.AddValue("senders", "each with a link, traffic and fading of its own", options.air.senders);
    flags.AddValue("staggered", "spread the senders' slots evenly; else aligned", options.staggered);
    flags.AddValue("wake-spread-us", "the longest random wait before waking", options.radio.wake_spread_us);
    flags.Parse(argc, argv);
    auto require = [](const std::string &flag, double value, long least, long most) {
        if (!(value >= least && value <= most))
            throw InputError{flag + " must be " + std::to_string(least) + " to " + std::to_string(most)};
    };
    require("--slots", options.slots, 0, kMostSlots);
    require("--buffer", options.radio.buffer_packets, 1, 4000);
    require("--distance-m", options.air.distance_m, 1, 1000);
    require("--doppler-hz", options.air.doppler_hz, 0, 10000);
    require("--rate-mbit-s", options.rate_mbit_s, 0, 1000);
    require("--reading-noise-db", options.radio.reading_noise_db, 0, 20);
    require("--others-share", options.air.others_share, 0, 1);
    require("--hidden-share", options.air.hidden_share, 0, 1);
    require("--senders", options.air.senders, 1, 16);
    require("--wake-spread-us", options.radio.wake_spread_us, 0, 500 * kSlotMs);
    options.radio.hears = options.readings == "heard";
    if (!options.radio.hears && options.readings != "exact")
        throw InputError{"--readings must be exact or heard"};
    if (options.radio.sleeps_when_empty && !options.air.minstrel)
        throw InputError{"--sleep is for --minstrel; a daemon decides by its profile when to sleep"};
    if (options.air.minstrel && (options.leases || options.radio.hears))
        throw InputError{"--leases and --readings are for a daemon; leave them out with --minstrel"};
    if (flags.GetNExtraNonOptions()) throw InputError{"write each flag as --name=value"};
    if (options.endpoint.empty() != options.air.minstrel)
        throw InputError{"give either the daemon's --endpoint=..., or --minstrel"};
    return options;
}

// One radio, with its traffic and its connection.
struct Sender {
    std::vector<uint32_t> arrivals;
    std::unique_ptr<pmd_client, decltype(&pmd_close)> client{nullptr, pmd_close};
    std::unique_ptr<Radio> radio;
};

Sender MakeSender(const Options &options, uint32_t index, Air &air, Tally &tally) {
    Sender sender;
    Radio::Settings settings = options.radio;
    settings.seed += uint64_t{index} << 32;
    double rate_packets = options.rate_mbit_s * 1e3 * kSlotMs / (8 * kPacketBytes);
    sender.arrivals = options.traffic.empty()
                          ? PoissonArrivals(rate_packets, options.slots ? options.slots : 6000, settings.seed)
                          : ReadArrivals(options.traffic, kMostSlots);
    if (!options.air.minstrel) {
        std::string link = options.link + (options.air.senders > 1 ? "-" + std::to_string(index + 1) : "");
        pmd_options connection = {};
        connection.endpoint = options.endpoint.c_str();
        connection.link = link.c_str();
        sender.client.reset(pmd_open(&connection));
        if (!sender.client)
            throw InputError{"cannot use that --endpoint and --link; write ipc:///path/to/pmd.sock"};
        if (options.leases) pmd_use_leases(sender.client.get());
    }
    sender.radio = std::make_unique<Radio>(settings, air, index, sender.client.get(), tally);
    return sender;
}

void Run(const Options &options) {
    ns3::RngSeedManager::SetRun(options.radio.seed);
    Air air(options.air);
    Tally tally;
    std::vector<Sender> senders;
    for (uint32_t index = 0; index < options.air.senders; index++)
        senders.push_back(MakeSender(options, index, air, tally));
    uint64_t slots = options.slots ? options.slots : senders[0].arrivals.size();
    if (slots * senders.size() > kMostSlots)
        throw InputError{"--slots times --senders must be at most " + std::to_string(kMostSlots)};
    for (uint64_t slot = 0; slot <= slots; slot++) {
        for (uint32_t index = 0; index < senders.size(); index++) {
            auto &[arrivals, client, radio] = senders[index];
            uint64_t start_us = 1000 * kSlotMs * slot;
            if (options.staggered) start_us += 1000 * kSlotMs * index / senders.size();
            if (ns3::Time left = ns3::MicroSeconds(start_us) - Simulator::Now(); !left.IsZero()) {
                Simulator::Stop(left);
                Simulator::Run();
            }
            if (slot) radio->EndSlot(arrivals[(slot - 1) % arrivals.size()]);
            if (options.leases && slot + 1 == slots) pmd_end_lease(client.get());
            if (slot < slots) radio->BeginSlot();
        }
    }
    for (Sender &sender : senders) sender.radio->ReadMeter();
    tally.Print(slots);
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
