#include <gmock/gmock.h>
#include <sys/socket.h>

#include <array>

#include "base/error.hpp"
#include "web/http_server.hpp"

namespace furrow::web {
namespace {

using namespace std::chrono_literals;
using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;

constexpr std::size_t large_bytes = 16 * mib;  // More than the sockets' buffers take

class Client {
 public:
  Client(const HttpServer& server, std::string_view text)
      : socket_(::socket(AF_INET, SOCK_STREAM, 0)) {
    const timeval patience{.tv_sec = 60};
    ::setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (::connect(socket_.get(), server.address().get(), server.address().size) != 0) {
      throw_errno("cannot connect");
    }
    send(text);
  }

  bool send(std::string_view text) const {
    return ::send(socket_.get(), text.data(), text.size(), MSG_NOSIGNAL) == std::ssize(text);
  }
  /// Whether the server has sent something or closed, within `patience`.
  bool hears(std::chrono::milliseconds patience = 60s) const {
    pollfd input{.fd = socket_.get(), .events = POLLIN};
    return ::poll(&input, 1, static_cast<int>(patience.count())) == 1;
  }
  std::string read_to_end() const {
    std::string text;
    std::array<char, 64 * kib> chunk{};
    ssize_t size = 0;
    while ((size = ::recv(socket_.get(), chunk.data(), chunk.size(), 0)) > 0) {
      text.append(chunk.data(), size);
    }
    if (size < 0 && errno != ECONNRESET) throw_errno("cannot receive");
    return text;
  }

 private:
  UniqueFd socket_;
};

HttpServer serve(const HttpLimits& limits = {.request_time = 1h}) {
  return {{"127.0.0.1", 0},
          [](std::string_view path) {
            return Reply{.body = path == "/large" ? std::string(large_bytes, 'x') : "small"};
          },
          limits};
}

std::string get(const std::string& path, const std::string& headers = "") {
  return "GET " + path + " HTTP/1.1\r\nHost: localhost\r\n" + headers + "\r\n";
}

/// Each has `bytes`, with its line end.
std::string headers(std::size_t count, std::size_t bytes) {
  std::string text;
  while (count-- != 0) text += "X: " + std::string(bytes - 5, 'a') + "\r\n";
  return text;
}

TEST(HttpLimit, ARequestAtEachLimitIsAnsweredAndOnePastItRefused) {
  const HttpServer server = serve();
  const auto ask = [&](const std::string& text) { return Client(server, text).read_to_end(); };
  const std::size_t line = HttpLimits::line_bytes;
  const std::size_t path = line - std::string_view("GET  HTTP/1.1\r\n").size();
  const std::size_t last = HttpLimits::head_bytes - get("/").size() - 7 * line;

  for (const std::size_t over : {0, 1}) {
    const auto is = [&](const std::string& refusal) {
      return StartsWith("HTTP/1.1 " + (over == 0 ? "200" : refusal));
    };
    EXPECT_THAT(ask(get(std::string(path + over, '/'))), is("414"));
    EXPECT_THAT(ask(get("/", headers(1, line + over))), is("431"));
    EXPECT_THAT(ask(get("/", headers(HttpLimits::headers - 1 + over, 10))), is("431"));
    EXPECT_THAT(ask(get("/", headers(7, line) + headers(1, last + over))), is("431"));
  }
  EXPECT_THAT(ask(std::string(2 * line, 'G')), EndsWith("more than 8192 bytes\n"));
}

TEST(HttpLimit, ABodyIsThrownAwayAndCutOff) {
  const HttpServer server = serve();
  const Client client(server, get("/", "Content-Length: 1000000000\r\n"));
  EXPECT_THAT(client.read_to_end(), EndsWith("small"));
  const std::string piece(mib, 'b');
  int pieces = 0;
  while (pieces < 64 && client.send(piece)) ++pieces;
  EXPECT_LT(pieces, 64);
}

TEST(HttpLimit, TimeRunsOutWhateverProgressAClientMakes) {
  const HttpServer server = serve({.request_time = 300ms});
  const Client deaf(server, get("/large"));
  ASSERT_TRUE(deaf.hears());
  const Client silent(server, "");
  const Client slow(server, "GET / HTTP/1.1\r\nX: ");
  while (!slow.hears(20ms)) slow.send("a");

  EXPECT_THAT(slow.read_to_end(), testing::AllOf(HasSubstr(" 408 "), HasSubstr("0.3 s")));
  EXPECT_EQ(silent.read_to_end(), "");
  EXPECT_LT(deaf.read_to_end().size(), large_bytes);
}

TEST(HttpLimit, TheOldestConnectionMakesRoomForANewOne) {
  const HttpServer server = serve({.request_time = 1h, .connections = 2});
  const Client oldest(server, "GET");
  const Client older(server, "GET");
  EXPECT_THAT(Client(server, get("/")).read_to_end(), EndsWith("small"));
  EXPECT_EQ(oldest.read_to_end(), "");
  older.send(get("/").substr(3));
  EXPECT_THAT(older.read_to_end(), EndsWith("small"));
}

TEST(HttpLimit, ClientsThatDoNotReadHoldBoundedMemoryAndDelayNobody) {
  const HttpServer server = serve({.request_time = 1h, .unsent_bytes = large_bytes * 3 / 2});
  const Client first(server, get("/large"));
  ASSERT_TRUE(first.hears());
  const Client second(server, get("/large"));
  ASSERT_TRUE(second.hears());

  EXPECT_THAT(Client(server, get("/")).read_to_end(), EndsWith("small"));
  EXPECT_LT(first.read_to_end().size(), large_bytes);
  EXPECT_GT(second.read_to_end().size(), large_bytes);
}

}  // namespace
}  // namespace furrow::web
