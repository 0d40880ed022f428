#include "air.h"

#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/jakes-propagation-loss-model.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/simulator.h>
#include <ns3/uinteger.h>
#include <ns3/wifi-phy.h>
#include <ns3/yans-wifi-helper.h>

#include <vector>

using namespace ns3;

namespace {

// The other stations broadcast at 6 Mbit/s.
constexpr uint32_t kBroadcastBytes = 1000;
constexpr double kBroadcastUs = 20 + 4 * ((8 * (kBroadcastBytes + kHeaderBytes) + 22 + 23) / 24);
// So close that carrier sense finds a neighbour at its lowest level.
constexpr double kNeighbourLossDb = 50, kUnheardLossDb = 300;
// With the flight over the longest distance.
constexpr int kPreambleUs = 20 + 4;

// Every station is equally far from the receiver. Only the senders' paths to it fade.
class Paths : public PropagationLossModel {
public:
    Ptr<MobilityModel> receiver, hidden;
    Ptr<PropagationLossModel> distance = CreateObject<LogDistancePropagationLossModel>(), fading;
    uint32_t senders = 0;

private:
    double DoCalcRxPower(double power_dbm, Ptr<MobilityModel> from, Ptr<MobilityModel> to) const override {
        if (from != receiver && to != receiver)
            return power_dbm - (from == hidden || to == hidden ? kUnheardLossDb : kNeighbourLossDb);
        power_dbm = distance->CalcRxPower(power_dbm, from, to);
        bool fades = fading && (from == receiver ? to : from)->GetObject<Node>()->GetId() < senders;
        return fades ? fading->CalcRxPower(power_dbm, from, to) : power_dbm;
    }

    int64_t DoAssignStreams(int64_t stream) override { return fading ? fading->AssignStreams(stream) : 0; }
};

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

}  // namespace

Air::Air(const Settings &settings) : senders_(settings.senders) {
    std::vector<double> shares(settings.others_share > 0 ? 2 : 0, settings.others_share / 2);
    if (settings.hidden_share > 0) shares.push_back(settings.hidden_share);
    NodeContainer nodes;
    nodes.Create(senders_ + 1 + shares.size());
    auto paths = CreateObject<Paths>();
    for (uint32_t index = 0; index < nodes.GetN(); index++) {
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition(Vector(index == senders_ ? settings.distance_m : 0, 0, 0));
        nodes.Get(index)->AggregateObject(place);
        if (index == senders_) paths->receiver = place;
        if (index + 1 == nodes.GetN() && settings.hidden_share > 0) paths->hidden = place;
    }
    Config::SetDefault("ns3::JakesProcess::DopplerFrequencyHz", DoubleValue(settings.doppler_hz));
    if (settings.doppler_hz > 0) paths->fading = CreateObject<JakesPropagationLossModel>();
    paths->senders = senders_;
    paths_ = paths;
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(paths_);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    devices_ = Install(nodes, channel, settings.minstrel);
    // A stream of its own, and paths that are first used in one order, give every policy the same fades.
    paths_->AssignStreams(10);
    for (uint32_t index = 0; index < senders_; index++) GainDb(Sender(index));

    for (auto device = devices_.Begin(); device != devices_.End(); ++device)
        DynamicCast<WifiNetDevice>(*device)->GetPhy()->TraceConnectWithoutContext(
            "PhyTxBegin", Callback<void, Ptr<const Packet>, double>([this](Ptr<const Packet>, double) {
                preamble_end_ = Simulator::Now() + MicroSeconds(kPreambleUs);
            }));
    for (uint32_t index = 0; index < shares.size(); index++) {
        auto gaps_us = CreateObject<ExponentialRandomVariable>();
        gaps_us->SetAttribute("Mean", DoubleValue(kBroadcastUs / shares[index]));
        gaps_us->SetStream(20 + index);
        Simulator::ScheduleNow(&Air::Broadcast, this, devices_.Get(senders_ + 1 + index), gaps_us);
    }
}

void Air::Broadcast(Ptr<NetDevice> station, Ptr<RandomVariableStream> gaps_us) {
    station->Send(Create<Packet>(kBroadcastBytes), station->GetBroadcast(), kExperimentalProtocol);
    Simulator::Schedule(Seconds(1e-6 * gaps_us->GetValue()), &Air::Broadcast, this, station, gaps_us);
}

Ptr<WifiNetDevice> Air::Sender(uint32_t index) const { return DynamicCast<WifiNetDevice>(devices_.Get(index)); }

double Air::GainDb(Ptr<NetDevice> sender) const {
    return paths_->CalcRxPower(0, sender->GetNode()->GetObject<MobilityModel>(),
                               Receiver()->GetNode()->GetObject<MobilityModel>());
}

Time Air::PreambleLeft() const { return preamble_end_ - Simulator::Now(); }
