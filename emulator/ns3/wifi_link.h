// One 802.11a link in ns-3: a metered sender, a receiver, and a fading channel between them.
#pragma once

#include <ns3/device-energy-model.h>
#include <ns3/nstime.h>
#include <ns3/node-container.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/wifi-net-device.h>

#include <cstdint>
#include <functional>
#include <string>

constexpr uint32_t kPacketBytes = 625;
constexpr double kMaxPowerDbm = 16;

class WifiLink {
public:
    struct Settings {
        double distance_m, doppler_hz;
        bool minstrel;  // ns-3 chooses rates and retries. Otherwise each frame goes once.
    };

    explicit WifiLink(const Settings &settings);

    double GainDb() const;
    double EnergyJ() const;
    bool Asleep() const { return asleep_; }
    bool Busy() const { return busy_; }
    void SetAsleep(bool asleep);
    // False if ns-3 has no such mode.
    bool SetMode(const std::string &mode, double tx_power_w);
    // The longest that one frame can take in the mode set, with back-off and acknowledgement.
    ns3::Time LongestExchange() const { return longest_exchange_; }
    void Send(uint64_t packet_id);

    // With the gain at which the acknowledgement was heard.
    std::function<void(uint64_t packet_id, double gain_db)> on_acknowledged;
    std::function<void()> on_free;
    uint64_t frames_sent = 0;

private:
    void Finish();

    ns3::NodeContainer nodes_;
    ns3::Ptr<ns3::PropagationLossModel> loss_;
    ns3::Ptr<ns3::WifiNetDevice> sender_, receiver_;
    ns3::Ptr<ns3::DeviceEnergyModel> meter_;
    ns3::Time longest_exchange_;
    uint64_t packet_id_ = 0;
    double heard_dbm_ = 0;
    bool asleep_ = false, busy_ = false;
};
