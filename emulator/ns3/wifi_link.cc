#include "wifi_link.h"

#include <ns3/basic-energy-source-helper.h>
#include <ns3/boolean.h>
#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/jakes-propagation-loss-model.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/uinteger.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-mpdu.h>
#include <ns3/wifi-radio-energy-model-helper.h>
#include <ns3/yans-wifi-helper.h>

#include <cmath>

using namespace ns3;

namespace {

constexpr uint16_t kExperimentalProtocol = 0x88b5;
constexpr uint32_t kHeaderBytes = 36;
// DIFS, 15 slots of back-off, SIFS and the slowest acknowledgement.
constexpr int kAroundFrameUs = 34 + 15 * 9 + 16 + 50;

NetDeviceContainer Install(const NodeContainer &nodes, Ptr<YansWifiChannel> channel, bool minstrel) {
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.Set("TxPowerStart", DoubleValue(kMaxPowerDbm));
    phy.Set("TxPowerEnd", DoubleValue(kMaxPowerDbm));
    // It would hide every frame under -82 dBm, whatever the mode.
    phy.DisablePreambleDetectionModel();
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    if (minstrel)
        wifi.SetRemoteStationManager("ns3::MinstrelWifiManager");
    else
        wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "MaxSsrc", UintegerValue(1),
                                     "MaxSlrc", UintegerValue(1));
    NetDeviceContainer devices = wifi.Install(phy, mac, nodes);
    wifi.AssignStreams(devices, 100);
    return devices;
}

Ptr<DeviceEnergyModel> Meter(Ptr<NetDevice> device) {
    BasicEnergySourceHelper battery;
    // A source that runs out does so silently, and a far larger one overflows ns-3's clock.
    battery.Set("BasicEnergySourceInitialEnergyJ", DoubleValue(1e6));
    WifiRadioEnergyModelHelper radio;
    radio.SetTxCurrentModel("ns3::LinearWifiTxCurrentModel", "IdleCurrent", DoubleValue(0.273));
    return radio.Install(device, battery.Install(device->GetNode()).Get(0)).Get(0);
}

}  // namespace

WifiLink::WifiLink(const Settings &settings) {
    nodes_.Create(2);
    for (uint32_t index = 0; index < 2; index++) {
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition(Vector(index * settings.distance_m, 0, 0));
        nodes_.Get(index)->AggregateObject(place);
    }
    Config::SetDefault("ns3::JakesProcess::DopplerFrequencyHz", DoubleValue(settings.doppler_hz));
    loss_ = CreateObject<LogDistancePropagationLossModel>();
    if (settings.doppler_hz > 0) loss_->SetNext(CreateObject<JakesPropagationLossModel>());
    // A stream of its own gives every policy the same fades.
    loss_->AssignStreams(10);
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(loss_);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    NetDeviceContainer devices = Install(nodes_, channel, settings.minstrel);
    sender_ = DynamicCast<WifiNetDevice>(devices.Get(0));
    receiver_ = DynamicCast<WifiNetDevice>(devices.Get(1));
    meter_ = Meter(sender_);

    sender_->GetPhy()->TraceConnectWithoutContext(
        "MonitorSnifferRx",
        Callback<void, Ptr<const Packet>, uint16_t, WifiTxVector, MpduInfo, SignalNoiseDbm, uint16_t>(
            [this](Ptr<const Packet>, uint16_t, WifiTxVector, MpduInfo, SignalNoiseDbm level, uint16_t) {
                heard_dbm_ = level.signal;
            }));
    sender_->GetPhy()->TraceConnectWithoutContext(
        "PhyTxBegin", Callback<void, Ptr<const Packet>, double>(
                          [this](Ptr<const Packet>, double) { frames_sent++; }));
    sender_->GetMac()->TraceConnectWithoutContext(
        "AckedMpdu", Callback<void, Ptr<const WifiMpdu>>([this](Ptr<const WifiMpdu>) {
            // The receiver always answers at full power.
            on_acknowledged(packet_id_, heard_dbm_ - kMaxPowerDbm);
            Finish();
        }));
    sender_->GetMac()->TraceConnectWithoutContext(
        "DroppedMpdu", Callback<void, WifiMacDropReason, Ptr<const WifiMpdu>>(
                           [this](WifiMacDropReason, Ptr<const WifiMpdu>) { Finish(); }));
}

void WifiLink::Finish() {
    // The MAC is still in the middle of this frame.
    Simulator::ScheduleNow([this] {
        busy_ = false;
        on_free();
    });
}

double WifiLink::GainDb() const {
    return loss_->CalcRxPower(0, nodes_.Get(0)->GetObject<MobilityModel>(),
                              nodes_.Get(1)->GetObject<MobilityModel>());
}

double WifiLink::EnergyJ() const { return meter_->GetTotalEnergyConsumption(); }

void WifiLink::SetAsleep(bool asleep) {
    if (asleep == asleep_) return;
    asleep_ = asleep;
    if (asleep)
        sender_->GetPhy()->SetSleepMode();
    else
        sender_->GetPhy()->ResumeFromSleep();
}

bool WifiLink::SetMode(const std::string &name, double tx_power_w) {
    Ptr<WifiPhy> phy = sender_->GetPhy();
    for (const WifiMode &mode : phy->GetModeList()) {
        if (mode.GetUniqueName() != name) continue;
        sender_->GetRemoteStationManager()->SetAttribute("DataMode", WifiModeValue(mode));
        double power_dbm = std::fmin(10 * std::log10(tx_power_w) + 30, kMaxPowerDbm);
        phy->SetTxPowerStart(power_dbm);
        phy->SetTxPowerEnd(power_dbm);
        WifiTxVector vector(mode, 0, WIFI_PREAMBLE_LONG, 800, 1, 1, 0, 20, false);
        longest_exchange_ =
            MicroSeconds(kAroundFrameUs) +
            WifiPhy::CalculateTxDuration(kPacketBytes + kHeaderBytes, vector, phy->GetPhyBand());
        return true;
    }
    return false;
}

void WifiLink::Send(uint64_t packet_id) {
    packet_id_ = packet_id;
    busy_ = true;
    sender_->Send(Create<Packet>(kPacketBytes), receiver_->GetAddress(), kExperimentalProtocol);
}
