// Who shares the channel: the senders, their one receiver, and stations that have their own traffic.
#pragma once

#include <ns3/net-device-container.h>
#include <ns3/nstime.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/random-variable-stream.h>
#include <ns3/wifi-net-device.h>

#include <cstdint>

constexpr double kMaxPowerDbm = 16;
constexpr uint16_t kExperimentalProtocol = 0x88b5;
constexpr uint32_t kHeaderBytes = 36;

class Air {
public:
    struct Settings {
        double distance_m, doppler_hz;
        bool minstrel;  // ns-3 chooses rates and retries. Otherwise each frame goes once.
        uint32_t senders;
        // Of the time: two stations that the senders hear, and one that only the receiver does.
        double others_share, hidden_share;
    };

    explicit Air(const Settings &settings);

    ns3::Ptr<ns3::WifiNetDevice> Sender(uint32_t index) const;
    ns3::Ptr<ns3::NetDevice> Receiver() const { return devices_.Get(senders_); }
    double GainDb(ns3::Ptr<ns3::NetDevice> sender) const;
    // Until the latest frame's preamble has passed every station. Negative once it has.
    ns3::Time PreambleLeft() const;

private:
    void Broadcast(ns3::Ptr<ns3::NetDevice> station, ns3::Ptr<ns3::RandomVariableStream> gaps_us);

    uint32_t senders_;
    ns3::NetDeviceContainer devices_;
    ns3::Ptr<ns3::PropagationLossModel> paths_;
    ns3::Time preamble_end_;
};
