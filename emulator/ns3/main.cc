// A radio in ns-3 that obeys a running `pmd serve --profile 802.11a`, slot by slot.
// Loss comes from ns-3's error model and energy from its energy model. It prints one JSON object.
#include <ns3/command-line.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <map>
#include <memory>
#include <numeric>

#include "arrivals.h"
#include "pmd_client.h"
#include "wifi_link.h"

using ns3::Simulator;

namespace {

constexpr int kSlotMs = 10;
// ns-3's energy model grows by some 3 kB a slot.
constexpr uint64_t kMostSlots = 200000;
constexpr int kTries = 20, kTryMs = 500;

struct Options {
    std::string endpoint, link = "ns3", traffic;
    uint64_t seed = 0, slots = 0;
    uint32_t buffer_packets = 100;
    double rate_mbit_s = 1;
    WifiLink::Settings wifi = {20, 2, false};
};

struct NoDecision {
    std::string message;
};

class Radio {
public:
    Radio(const Options &options, pmd_client *client)
        : link_(options.wifi), client_(client), capacity_(options.buffer_packets) {
        link_.on_received = [this](uint64_t packet_id) { Receive(packet_id); };
        link_.on_free = [this] { SendNext(); };
    }

    void RunSlot(uint32_t arrivals) {
        slot_end_ = Simulator::Now() + ns3::MilliSeconds(kSlotMs);
        next_id_ = 0;
        allowed_ = client_ ? Obey() : UINT32_MAX;
        seen_.sent = seen_.delivered = 0;
        SendNext();
        Simulator::Stop(ns3::MilliSeconds(kSlotMs));
        Simulator::Run();
        uint32_t admitted = std::min<uint32_t>(arrivals, capacity_ - queue_.size());
        for (uint32_t count = 0; count < admitted; count++) queue_[admitted_++] = seen_.slot;
        seen_.arrived = arrivals;
        seen_.dropped = arrivals - admitted;
        dropped_ += seen_.dropped;
        seen_.slot++;
    }

    void Print() {
        std::sort(waits_.begin(), waits_.end());
        size_t delivered = waits_.size();
        double mean_slots = std::accumulate(waits_.begin(), waits_.end(), 0.0) / std::max<size_t>(delivered, 1);
        double p99_slots = delivered ? waits_[(delivered * 99 + 99) / 100 - 1] : 0;
        double lost = link_.frames_sent - link_.frames_received;
        std::printf(
            "{\"slots\": %.0f, \"power_mw\": %.3f, \"delay_ms\": {\"mean\": %.3f, \"p99\": %.0f}, "
            "\"frame_loss\": %.5f, \"arrived\": %.0f, \"delivered\": %zu, \"dropped\": %.0f, "
            "\"queued\": %zu}\n",
            double(seen_.slot), 1e3 * link_.EnergyJ() / Simulator::Now().GetSeconds(),
            kSlotMs * mean_slots, kSlotMs * p99_slots, lost / std::max<uint64_t>(link_.frames_sent, 1),
            double(admitted_ + dropped_), delivered, double(dropped_), queue_.size());
    }

private:
    // Simulated time stands still until the decision is in. Returns the packets to send.
    uint32_t Obey() {
        seen_.buffer = queue_.size();
        seen_.gain_db = std::clamp(link_.GainDb(), -200.0, 100.0);
        seen_.radio = link_.Asleep() ? "off" : "on";
        pmd_decision decision;
        pmd_result result = PMD_LATE;
        for (int tries = 0; result == PMD_LATE && tries < kTries; tries++)
            result = pmd_decide(client_, &seen_, kTryMs, &decision);
        const std::string cure = "; run `pmd serve --profile 802.11a`, with the same --buffer";
        if (result != PMD_OK) throw NoDecision{pmd_error(client_) + cure};
        link_.SetAsleep(std::string(decision.power_state) != "on");
        if (decision.packets && !link_.SetMode(decision.mode, decision.tx_power_w))
            throw NoDecision{std::string("802.11a has no mode ") + decision.mode + cure};
        return decision.packets;
    }

    // The MAC gets one frame at a time, and only one that will end within the slot.
    void SendNext() {
        if (link_.Busy() || seen_.sent >= allowed_) return;
        if (Simulator::Now() + link_.LongestExchange() >= slot_end_) return;
        auto packet = queue_.lower_bound(client_ ? next_id_ : 0);
        if (packet == queue_.end()) return;
        next_id_ = packet->first + 1;
        seen_.sent++;
        link_.Send(packet->first);
    }

    void Receive(uint64_t packet_id) {
        auto packet = queue_.find(packet_id);
        if (packet == queue_.end()) return;
        waits_.push_back(seen_.slot - packet->second);
        queue_.erase(packet);
        seen_.delivered++;
    }

    WifiLink link_;
    pmd_client *client_;
    uint32_t capacity_, allowed_ = 0;
    std::map<uint64_t, uint64_t> queue_;  // By packet, its slot of arrival.
    std::vector<uint64_t> waits_;
    uint64_t admitted_ = 0, dropped_ = 0, next_id_ = 0;
    ns3::Time slot_end_;
    pmd_observation seen_ = {};
};

Options Parse(int argc, char **argv) {
    Options options;
    ns3::CommandLine flags;
    flags.Usage("example: pmd-ns3 --endpoint=ipc:///tmp/pmd.sock --distance-m=50 --seed=1");
    flags.AddValue("endpoint", "where the daemon listens", options.endpoint);
    flags.AddValue("minstrel", "no daemon: always on, under Minstrel", options.wifi.minstrel);
    flags.AddValue("link", "the link's name", options.link);
    flags.AddValue("seed", "fixes traffic, fading and losses", options.seed);
    flags.AddValue("slots", "0 means 6000, or the traffic file's length", options.slots);
    flags.AddValue("buffer", "its size in packets, as the daemon's", options.buffer_packets);
    flags.AddValue("distance-m", "from sender to receiver", options.wifi.distance_m);
    flags.AddValue("doppler-hz", "of the Jakes fading; 0 for none", options.wifi.doppler_hz);
    flags.AddValue("rate-mbit-s", "of Poisson traffic", options.rate_mbit_s);
    flags.AddValue("traffic", "or else: pmd's per-slot CSV, which loops", options.traffic);
    flags.Parse(argc, argv);
    auto require = [](const std::string &flag, double value, long least, long most) {
        if (!(value >= least && value <= most))
            throw InputError{flag + " must be " + std::to_string(least) + " to " + std::to_string(most)};
    };
    require("--slots", options.slots, 0, kMostSlots);
    require("--buffer", options.buffer_packets, 1, 4000);
    require("--distance-m", options.wifi.distance_m, 1, 1000);
    require("--doppler-hz", options.wifi.doppler_hz, 0, 10000);
    require("--rate-mbit-s", options.rate_mbit_s, 0, 1000);
    if (flags.GetNExtraNonOptions()) throw InputError{"write each flag as --name=value"};
    if (options.endpoint.empty() != options.wifi.minstrel)
        throw InputError{"give either the daemon's --endpoint=..., or --minstrel"};
    return options;
}

void Run(const Options &options) {
    uint64_t slots = options.slots ? options.slots : 6000;
    double rate_packets = options.rate_mbit_s * 1e3 * kSlotMs / (8 * kPacketBytes);
    std::vector<uint32_t> arrivals = options.traffic.empty()
                                         ? PoissonArrivals(rate_packets, slots, options.seed)
                                         : ReadArrivals(options.traffic, kMostSlots);
    if (!options.slots) slots = arrivals.size();
    pmd_options connection = {};
    connection.endpoint = options.endpoint.c_str();
    connection.link = options.link.c_str();
    std::unique_ptr<pmd_client, decltype(&pmd_close)> client(
        options.wifi.minstrel ? nullptr : pmd_open(&connection), pmd_close);
    if (!client && !options.wifi.minstrel)
        throw InputError{"cannot use that --endpoint and --link; write ipc:///path/to/pmd.sock"};
    ns3::RngSeedManager::SetRun(options.seed);
    Radio radio(options, client.get());
    for (uint64_t slot = 0; slot < slots; slot++) radio.RunSlot(arrivals[slot % arrivals.size()]);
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
