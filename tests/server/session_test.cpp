#include "frontend/tcp/session.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "raw_host.hpp"
#include "support/pattern.hpp"

namespace furrow::server {
namespace {

using tcp::PduType;

/// An I/O queue whose reads return the pattern of their ID, and fail or wait if told to.
class ScriptedQueue final : public drive::Queue {
 public:
  static constexpr std::uint32_t fail = 1;
  static constexpr std::uint32_t defer = 2;

  void submit(std::span<drive::Request> requests) override {
    for (drive::Request& request : requests) {
      request.completion = {.id = request.command.id};
      if (request.command.cdw15 == fail) request.completion.set_status(nvme::Status::zone_offline);
      request.deferred = request.command.cdw15 == defer;
      if (request.deferred) held_.push_back(request.completion);
      if (request.command.is(nvme::IoOpcode::read)) {
        copy_bytes(test::pattern(request.data.size(), request.command.id), request.data);
      }
    }
  }
  std::size_t reap(std::span<nvme::Completion> completions) override {
    std::ranges::copy(held_, completions.begin());
    return std::exchange(held_, {}).size();
  }
  Time next_deadline() const override { return never; }
  bool owes_completion() const override { return !held_.empty(); }
  void trim() override {}
  const drive::QueueIdentity* identity() const override { return &identity_; }
  const char* ended() const override { return nullptr; }

 private:
  drive::QueueIdentity identity_{.id = 1, .entries = 1024};
  std::vector<nvme::Completion> held_;
};

class Sessions : public testing::Test {
 protected:
  static constexpr tcp::Format format{{true, true}};

  Sessions() {
    append(script, bytes_of(tcp::make_ic_request(format.digests)));
    append_pdu(script,
               tcp::CommandCapsule{.command = test::in_capsule(nvme::Connect{}.encode(), 0, 1024)},
               format, Buffer(1024));
  }

  void add_read(std::uint16_t id, std::size_t length, std::uint32_t fate = 0) {
    nvme::Command command = test::by_transport(make_command(nvme::IoOpcode::read, 1), id, length);
    command.cdw15 = fate;
    append_pdu(script, tcp::CommandCapsule{.command = command}, format);
  }

  /// Feeds the script in steps, and describes the PDUs that come out.
  std::string play(std::size_t step) {
    std::string story;
    for (Bytes rest = script; !rest.empty() || session.can_execute();) {
      if (session.wants_input()) {
        const std::size_t size =
            copy_bytes(rest.first(std::min(step, rest.size())), session.input_room());
        session.received(size);
        rest = rest.subspan(size);
      }
      if (session.can_execute()) session.execute();
      peak_memory = std::max(peak_memory, session.memory());
      EXPECT_TRUE(session.output().empty() || !session.can_execute());
      batches.push_back(0);
      story += take_output();
    }
    return story;
  }

  /// Uses up the script, and gives the number of commands that were done at each send.
  std::vector<std::size_t> play_for_batches() {
    play(mib);
    script.clear();
    std::erase(batches, 0);
    return std::exchange(batches, {});
  }

  std::string take_output() {
    std::string story;
    while (!session.output().empty()) {
      const Bytes pdu = session.output();
      const tcp::Frame frame = tcp::read_frame(pdu, {tcp::Side::controller, format.digests, mib});
      if (frame.state != tcp::Frame::State::whole) throw std::runtime_error("a bad PDU");
      if (frame.type == PduType::response) {
        story += " done" + std::to_string(load<tcp::ResponseCapsule>(pdu).completion.id);
        ++batches.back();
      } else if (frame.type == PduType::controller_data) {
        const std::uint16_t id = load<tcp::Transfer>(pdu).command_id;
        EXPECT_TRUE(frame.data_intact(pdu));
        EXPECT_TRUE(std::ranges::equal(frame.data(pdu), test::pattern(frame.data_length, id)));
        story += " data" + std::to_string(id);
      }
      session.sent(frame.length);
    }
    return story;
  }

  Log log{{.log_level = LogLevel::off}};
  Session session{std::make_unique<ScriptedQueue>(), log, "host"};
  Buffer script;
  std::size_t peak_memory = 0;
  std::vector<std::size_t> batches;
};

TEST_F(Sessions, ABatchOfReadsIsOneSegmentOrAFewCommands) {
  using Sizes = std::vector<std::size_t>;
  const auto batches_of = [&](std::uint16_t reads, std::size_t bytes) {
    for (std::uint16_t id = 1; id <= reads; ++id) add_read(id, bytes);
    return play_for_batches();
  };
  play_for_batches();
  EXPECT_EQ(batches_of(32, 4 * kib), (Sizes{15, 15, 2}));
  EXPECT_EQ(batches_of(20, 16 * kib), (Sizes{8, 8, 4}));
  EXPECT_EQ(batches_of(9, 128 * kib), (Sizes{4, 4, 1}));
  EXPECT_EQ(batches_of(2, mib), (Sizes{1, 1}));
}

TEST_F(Sessions, AfterOneLargeWriteSeveralAreReceivedAtOnce) {
  play_for_batches();
  for (std::uint16_t id = 1; id <= 9; ++id) {
    const nvme::Command write = make_command(nvme::IoOpcode::write, 1);
    append_pdu(script, tcp::CommandCapsule{.command = test::in_capsule(write, id, 128 * kib)},
               format, Buffer(128 * kib));
  }
  EXPECT_EQ(play_for_batches(), (std::vector<std::size_t>{1, 4, 4}));
  EXPECT_LT(peak_memory, 530 * kib);
}

TEST_F(Sessions, BytesMayComeOneAtATime) {
  add_read(1, 512);
  add_read(2, 4096);
  EXPECT_EQ(play(1), " done0 data1 done1 data2 done2");
}

TEST_F(Sessions, AFailedReadSendsNoDataAndADeferredOneSendsItAtOnce) {
  add_read(1, 512, ScriptedQueue::fail);
  add_read(2, 4096, ScriptedQueue::defer);
  add_read(3, 1024);
  EXPECT_EQ(play(mib), " done0 data2 data3 done1 done3");
  EXPECT_TRUE(session.has_deferred_io());
  session.reap();
  EXPECT_EQ(take_output(), " done2");
  EXPECT_FALSE(session.has_deferred_io());
}

TEST_F(Sessions, MemoryFollowsOneTransferAndIsGivenBack) {
  EXPECT_EQ(session.memory(), 0U);
  for (std::uint16_t id = 1; id <= 8; ++id) add_read(id, mib);
  EXPECT_TRUE(play(mib).ends_with(" data8 done8"));
  EXPECT_LT(peak_memory, mib + 256 * kib);
  session.trim();
  EXPECT_EQ(session.memory(), 0U);
}

}  // namespace
}  // namespace furrow::server
