// Hosts that stall, vanish, crowd the server or are not wanted. Another always carries on.

#include <gmock/gmock.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

#include <thread>

#include "base/text.hpp"
#include "nvme/admin.hpp"
#include "served_drive.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using nvme::IoOpcode;
using nvme::Status;
using testing::HasSubstr;

class BadHosts : public ServedDrive {
 protected:
  void TearDown() override { expect_bystander_is_served(); }

  void expect_bystander_is_served() {
    const Buffer data = pattern(block, ++appends);
    const nvme::Completion appended =
        bystander_io.call(block_command(IoOpcode::zone_append, last_zone), data).completion;
    ASSERT_EQ(appended.status(), Status::success);
    EXPECT_TRUE(bystander_io.call(block_command(IoOpcode::read, appended.result), {}, block).data ==
                data);
  }

  /// Waits for the log to say `text`, moving the clock on by `step` at each look.
  testing::AssertionResult logs(std::string_view text, Duration step = {}) {
    for (int look = 0; look < 3000; ++look) {
      if (log().find(text) != std::string::npos) return testing::AssertionSuccess();
      clock->advance(step);
      std::this_thread::sleep_for(10ms);
    }
    return testing::AssertionFailure() << "the log has only:\n" << log();
  }

  static constexpr nvme::Lba last_zone = 127 * (64 * mib / block);
  Controller bystander = attach();
  RawHost bystander_io = io_queue(bystander);
  std::uint64_t appends = 0;
};

TEST_F(BadHosts, OneThatNeverReadsIsDropped) {
  const Controller controller = attach();
  const RawHost deaf = io_queue(controller);
  for (std::uint16_t id = 0; id < 64; ++id) {
    deaf.send(deaf.capsule(by_transport(block_command(IoOpcode::read, 0, 256), id, mib)));
  }
  expect_bystander_is_served();
  EXPECT_TRUE(logs("the host read nothing for 30 s", 30s));
}

TEST_F(BadHosts, OneThatIgnoresAnR2tIsDropped) {
  const Controller controller = attach();
  RawHost host = io_queue(controller);
  host.send(host.capsule(by_transport(block_command(IoOpcode::write, 0), 1, block)));
  host.receive_r2t();
  EXPECT_TRUE(logs("left a transfer unfinished", 30s));
  EXPECT_FALSE(host.try_receive());
}

TEST_F(BadHosts, OneThatVanishesMidWriteWritesNothingAndFreesItsQueue) {
  const Controller controller = attach();
  {
    RawHost host = io_queue(controller);
    host.send(host.capsule(by_transport(block_command(IoOpcode::write, 0), 1, block)));
    host.send(host.data_pdu(host.receive_r2t(), 0, Buffer(512), false));
    host.hang_up();
    EXPECT_FALSE(host.try_receive());
  }
  EXPECT_EQ(io_queue(controller)
                .call(block_command(IoOpcode::write, 0), Buffer(block))
                .completion.status(),
            Status::success);
}

TEST_F(BadHosts, ATerminationEndsTheConnectionAfterTheCommandsBeforeIt) {
  const Controller controller = attach();
  RawHost host = io_queue(controller);
  const auto write = [&](std::uint16_t lba) {
    return host.capsule(in_capsule(block_command(IoOpcode::write, lba), lba, block), Buffer(block));
  };
  Buffer bytes = write(0);
  append(bytes, tcp::make_termination(tcp::Side::host, {tcp::FatalError::sequence_error, 0x2a},
                                      Buffer(24)));
  append(bytes, write(1));
  host.send(bytes);
  EXPECT_EQ(host.reply().completion.status(), Status::success);
  EXPECT_FALSE(host.try_receive());
  EXPECT_THAT(log(), HasSubstr("the host reported PDU Sequence Error, information 0x2a"));
  EXPECT_EQ(io_queue(controller)
                .call(block_command(IoOpcode::zone_append, 0), Buffer(block))
                .completion.result,
            1U);
}

TEST_F(BadHosts, CommandsBeforeEnableGetAStatus) {
  RawHost host = dial();
  const nvme::ConnectData data = connect_data();
  ASSERT_TRUE(host.call(nvme::Connect{.entries = 32}.encode(), bytes_of(data)).completion.ok());
  const auto identify = [&] {
    return host.call(nvme::Identify{}.encode(), {}, nvme::Identify::bytes).completion.status();
  };
  EXPECT_EQ(identify(), Status::command_sequence_error);
  ASSERT_TRUE(host.call(enable_command()).completion.ok());
  EXPECT_EQ(identify(), Status::success);
}

TEST_F(BadHosts, AnAdmittedHostsNameIsEscapedInTheLog) {
  nvme::ConnectData data = connect_data();
  set_field(data.host_nqn,
            "nqn.2026-12.dev.furrow:\xc2\x9b"
            "2J",
            '\0');
  dial().connect({.entries = 32}, data);
  EXPECT_THAT(log(), HasSubstr("connected nqn.2026-12.dev.furrow:\\xc2\\x9b2J"));
}

/// While it lives, the process can open one more file.
class LastDescriptor : Pinned {
 public:
  LastDescriptor() {
    ::getrlimit(RLIMIT_NOFILE, &before_);
    const UniqueFd lowest_free(::eventfd(0, EFD_CLOEXEC));
    const rlimit tight{static_cast<rlim_t>(lowest_free.get()) + 1, before_.rlim_max};
    ::setrlimit(RLIMIT_NOFILE, &tight);
  }
  ~LastDescriptor() { ::setrlimit(RLIMIT_NOFILE, &before_); }

 private:
  rlimit before_{};
};

TEST_F(BadHosts, WhenDescriptorsRunOutANewHostWaitsItsTurn) {
#ifdef __has_feature
#if __has_feature(undefined_behavior_sanitizer)
  GTEST_SKIP() << "UBSan needs descriptors of its own to check a class";
#endif
#endif
  std::optional<LastDescriptor> shortage(std::in_place);
  RawHost waiting(server->endpoint());
  const bool warned = logs("raise the limit with ulimit -n");
  expect_bystander_is_served();
  shortage.reset();
  EXPECT_TRUE(warned);
  waiting.initialize();
  EXPECT_NE(waiting.connect({.entries = 32}, connect_data()), bystander.id);
}

TEST(Admission, OnlyNamedHostsReachTheDriveOrDiscovery) {
  drive::Subsystem subsystem(image::create_memory_image({}),
                             {.allowed_hosts = {field_text(connect_data().host_nqn)}});
  const server::Server server(subsystem,
                              {.listen = {"127.0.0.1", 0}, .log_level = server::LogLevel::off});
  for (const std::string_view target : {drive::default_nqn, nvme::discovery_nqn}) {
    RawHost host(server.endpoint());
    host.initialize();
    const auto connect = [&](const nvme::ConnectData& data) {
      return host.call(nvme::Connect{.entries = 32}.encode(), bytes_of(data)).completion.status();
    };
    const nvme::ConnectData named = connect_data(nvme::ConnectData::any_controller, target);
    nvme::ConnectData stranger = named;
    set_field(stranger.host_nqn, field_text(named.host_nqn) + "2", '\0');
    EXPECT_EQ(connect(stranger), Status::connect_invalid_host);
    EXPECT_EQ(host.call(enable_command()).completion.status(), Status::command_sequence_error);
    EXPECT_EQ(connect(named), Status::success);
  }
}

TEST(Admission, AdmittingEveryHostBeyondLoopbackEarnsAWarning) {
  const auto warning = [](const std::string& address, const drive::SubsystemOptions& options) {
    return server::exposure_warning(resolve({address, 4420}).at(0), options);
  };
  EXPECT_THAT(warning("0.0.0.0", {}), testing::Optional(HasSubstr("--allow-host")));
  EXPECT_EQ(warning("0.0.0.0", {.allowed_hosts = {"nqn.a"}}), std::nullopt);
  EXPECT_EQ(warning("127.0.0.1", {}), std::nullopt);
}

}  // namespace
}  // namespace furrow::test
