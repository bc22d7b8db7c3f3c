#include <furrow/furrow.h>
#include <furrow/furrow.hpp>

#include <filesystem>
#include <fstream>

#include "api/support.hpp"

namespace furrow::test {
namespace {

class Secrets : public testing::Test {
 protected:
  Secrets() {
    save(host, "DHHC-1:00:7d/tA8+2PMLfP0hJPQ9887Nb2+xGJ+WkqMJyYGOnFlqo7KMh:");
    save(controller, "DHHC-1:01:ebkniGuVIpPDfm254QFOmEOcromIVNHjOquxF3ov3ls7RfZS:");
  }
  ~Secrets() override { remove_files(); }

  static void save(const std::string& path, std::string_view text) {
    std::ofstream(path) << text;
    std::filesystem::permissions(path, std::filesystem::perms::owner_read);
  }

  void remove_files() const {
    std::remove(host.c_str());
    std::remove(controller.c_str());
  }

  std::string host = ScratchImage().path + ".host";
  std::string controller = ScratchImage().path + ".controller";
};

TEST_F(Secrets, AServedDriveAdmitsOnlyHostsThatHaveThem) {
  Drive own = Drive::in_memory(small);
  const Server server = own.serve_authenticated({host, controller});
  const std::string target = server.target();
  EXPECT_REFUSED(Drive::open(target), Error, "wants authentication");
  EXPECT_REFUSED(Drive::open_authenticated(target, {controller}), Error, "refuses");
  EXPECT_REFUSED(Drive::open_authenticated("memory", {host}), UsageError, "tcp://");
  EXPECT_REFUSED(own.serve_authenticated({}), UsageError, "is empty");

  Drive drive = Drive::open_authenticated(target, {host, controller, 3072});
  remove_files();
  drive.reconnect();
  drive.connect().write(0, blocks(1, 'q')).check();
  auto data = blocks(1);
  own.connect().read(0, data).check();
  EXPECT_EQ(data, blocks(1, 'q'));
}

TEST_F(Secrets, CPassesEachFieldOn) {
  furrow_drive* own = nullptr;
  furrow_drive* drive = nullptr;
  furrow_server* server = nullptr;
  furrow_authentication secrets{.size = sizeof secrets, .secret_file = host.c_str()};
  ASSERT_EQ(furrow_in_memory("", nullptr, &own), FURROW_OK);
  EXPECT_EQ(furrow_serve_authenticated(own, nullptr, nullptr, &server), FURROW_USAGE_ERROR);
  ASSERT_EQ(furrow_serve_authenticated(own, &secrets, nullptr, &server), FURROW_OK);
  const char* target = furrow_server_target(server);
  EXPECT_EQ(furrow_open(target, nullptr, &drive), FURROW_LINK_ERROR);
  ASSERT_EQ(furrow_open_authenticated(target, &secrets, nullptr, &drive), FURROW_OK);
  furrow_close(drive);

  secrets.controller_secret_file = controller.c_str();
  EXPECT_EQ(furrow_open_authenticated(target, &secrets, nullptr, &drive), FURROW_LINK_ERROR);
  secrets.min_dh_bits = 1;
  EXPECT_EQ(furrow_open_authenticated(target, &secrets, nullptr, &drive), FURROW_USAGE_ERROR);
  furrow_server_close(server);
  furrow_close(own);
}

}  // namespace
}  // namespace furrow::test
