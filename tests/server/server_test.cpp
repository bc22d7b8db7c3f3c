#include <gmock/gmock.h>

#include <future>
#include <set>
#include <vector>

#include "base/error.hpp"
#include "base/text.hpp"
#include "nvme/admin.hpp"
#include "nvme/logs.hpp"
#include "served_drive.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using nvme::IoOpcode;
using nvme::Status;
using testing::HasSubstr;
using Serving = ServedDrive;

void expect_discovery(RawHost host, const Endpoint& endpoint, std::uint8_t family) {
  host.connect({.entries = 32}, connect_data(0xffff, nvme::discovery_nqn));
  const nvme::GetLogPage get{.page = nvme::LogPage::discovery, .nsid = 0, .bytes = 2048};
  const Reply reply = host.call(get.encode(), {}, get.bytes);
  ASSERT_EQ(reply.completion.status(), Status::success);
  const auto entry = load<nvme::DiscoveryLogEntry>(reply.data, sizeof(nvme::DiscoveryLogHeader));
  EXPECT_EQ(entry.address_family, family);
  EXPECT_EQ(field_text(entry.address), endpoint.host);
  EXPECT_EQ(field_text(entry.service_id), std::to_string(endpoint.port));
}

TEST_F(Serving, DiscoveryGivesTheAddressThatWasReached) {
  expect_discovery(dial(), server->endpoint(), nvme::DiscoveryLogEntry::family_ipv4);
}

TEST_F(Serving, WorksOverIpv6) {
  try {
    serve({}, "::1");
  } catch (const Error& error) {
    GTEST_SKIP() << error.what();
  }
  expect_discovery(dial(), server->endpoint(), nvme::DiscoveryLogEntry::family_ipv6);
}

TEST_F(Serving, APortInUseNamesTheFlag) {
  EXPECT_THAT([this] { server::Server(subsystem, {.listen = server->endpoint()}).stop(); },
              testing::ThrowsMessage<Error>(HasSubstr("--listen")));
}

/// Fills a queue with appends to zone 0, and returns where they landed.
std::vector<nvme::Lba> append_at_full_depth(RawHost host, std::uint64_t seed) {
  constexpr std::uint16_t depth = 1023;
  for (std::uint16_t id = 0; id < depth; ++id) {
    host.send(host.capsule(in_capsule(block_command(IoOpcode::zone_append, 0), id, block),
                           pattern(block, seed + id)));
  }
  std::vector<nvme::Lba> lbas(depth);
  for (std::uint16_t i = 0; i < depth; ++i) {
    const nvme::Completion completion = host.reply().completion;
    EXPECT_EQ(completion.status(), Status::success);
    lbas.at(completion.id) = completion.result;
  }
  Buffer reads;
  for (std::uint16_t id = 0; id < depth; ++id) {
    append(reads, host.capsule(by_transport(block_command(IoOpcode::read, lbas[id]), id, block)));
  }
  host.send(reads);
  Buffer data;
  for (std::uint16_t i = 0; i < depth; ++i) append(data, host.reply().data);
  for (std::uint16_t id = 0; id < depth; ++id) {
    EXPECT_EQ(load<std::uint64_t>(data, id * block), load<std::uint64_t>(pattern(8, seed + id)));
  }
  return lbas;
}

TEST_F(Serving, ManyQueuesOfSeveralHostsRunAtFullDepth) {
  std::vector<Controller> controllers;
  std::vector<std::future<std::vector<nvme::Lba>>> loads;
  for (int host = 0; host < 3; ++host) {
    controllers.push_back(attach());
    for (std::uint16_t queue = 1; queue <= 3; ++queue) {
      loads.push_back(std::async(
          std::launch::async, append_at_full_depth,
          io_queue(controllers.back(), {.queue = queue, .entries = 1024}, {host > 0, host > 1}),
          loads.size() << 16));
    }
  }
  std::set<nvme::Lba> lbas;
  for (auto& load : loads) {
    for (const nvme::Lba lba : load.get()) lbas.insert(lba);
  }
  EXPECT_EQ(lbas.size(), 9 * 1023U);
  EXPECT_EQ(*lbas.rbegin(), lbas.size() - 1);
}

TEST_F(Serving, AMissedKeepAliveEndsEveryQueueOfThatController) {
  Controller silent = attach(5000);
  RawHost io = io_queue(silent);
  Controller other = attach();
  clock->advance(20s);
  EXPECT_FALSE(silent.admin.try_receive());
  EXPECT_FALSE(io.try_receive());
  EXPECT_TRUE(other.admin.call(make_command(nvme::AdminOpcode::keep_alive)).completion.ok());
}

TEST_F(Serving, AHostThatNeverConnectsIsDropped) {
  RawHost host = dial();
  clock->advance(10s);
  EXPECT_FALSE(host.try_receive());
  EXPECT_THAT(log(), HasSubstr("no Connect within 10 s"));
}

TEST_F(Serving, AStalledHostIsDroppedAndAnIdleOneIsNot) {
  Controller controller = attach();
  RawHost host = io_queue(controller);
  Buffer bytes = host.capsule(by_transport(block_command(IoOpcode::read, 0), 1, block));
  append(bytes, Bytes(host.capsule({})).first(30));
  host.send(bytes);
  host.reply();
  clock->advance(30s);
  EXPECT_FALSE(host.try_receive());
  EXPECT_THAT(log(), HasSubstr("left a transfer unfinished"));
  EXPECT_TRUE(controller.admin.call(make_command(nvme::AdminOpcode::keep_alive)).completion.ok());
}

TEST_F(Serving, AHostThatReadsNothingHoldsUpNoOtherAndLosesNothing) {
  const Controller controller = attach();
  RawHost deaf = io_queue(controller);
  for (std::uint16_t id = 0; id < 64; ++id) {
    deaf.send(deaf.capsule(by_transport(block_command(IoOpcode::read, 0, 256), id, mib)));
  }
  for (std::uint16_t queue = 2; queue < 5; ++queue) {
    RawHost other = io_queue(controller, {.queue = queue, .entries = 8});
    EXPECT_TRUE(other.call(block_command(IoOpcode::read, 0), {}, block).completion.ok());
  }
  for (std::uint16_t id = 0; id < 64; ++id) {
    EXPECT_EQ(deaf.receive(tcp::PduType::controller_data).frame.data_length, mib);
    EXPECT_EQ(deaf.reply().completion.id, id);
  }
}

TEST_F(Serving, ConnectionsPastTheLimitAreClosed) {
  serve({.connections = 1});
  const RawHost admitted = dial();
  EXPECT_FALSE(RawHost(server->endpoint()).try_receive());
  server->stop();
  EXPECT_THAT(log(), HasSubstr("refused"));
}

TEST_F(Serving, AHostsTextIsEscapedInTheLog) {
  const nvme::ConnectData data = connect_data(0xffff, "nqn.\x1b[2J\n");
  EXPECT_EQ(dial().call(nvme::Connect{.entries = 32}.encode(), bytes_of(data)).completion.status(),
            Status::connect_invalid_parameters);
  EXPECT_THAT(log(), HasSubstr("nqn.\\x1b[2J\\x0a"));
}

TEST_F(Serving, StoppingCompletesExactlyTheCommandsThatRan) {
  nvme::BlockCommand durable{.opcode = IoOpcode::zone_append, .nsid = 1, .fua = true};
  std::uint64_t completed = 1;
  {
    Controller controller = attach();
    controller.admin.send(controller.admin.capsule(
        by_transport(make_command(nvme::AdminOpcode::event_request), 1, 0)));
    RawHost host = io_queue(controller);
    for (std::uint16_t id = 0; id < 127; ++id) {
      host.send(host.capsule(in_capsule(durable.encode(), id, block), Buffer(block)));
    }
    ASSERT_TRUE(host.reply().completion.ok());
    server->stop();
    while (const auto pdu = host.try_receive()) {
      EXPECT_TRUE(load<tcp::ResponseCapsule>(pdu->bytes).completion.ok());
      ++completed;
    }
  }
  serve({});
  const Controller controller = attach();
  EXPECT_EQ(io_queue(controller).call(durable.encode(), Buffer(block)).completion.result,
            completed);
}

}  // namespace
}  // namespace furrow::test
