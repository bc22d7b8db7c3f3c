#include "frontend/tcp/batch.hpp"

#include <cstring>

namespace furrow::server {
namespace {

/// Whether C2HData's SUCCESS flag can stand for the response (NVMe/TCP 1.0 §3.3.2.1).
bool data_says_it_all(const drive::Request& request, bool responds) {
  return !responds && !request.deferred && request.completion.ok() &&
         request.completion.result == 0 && !request.data.empty() &&
         request.command.direction() == nvme::Direction::to_host;
}

}  // namespace

void append_response(tcp::StreamBuffer& output, const nvme::Completion& completion,
                     const tcp::Format& format) {
  const tcp::ResponseCapsule response{tcp::make_header(tcp::PduType::response, 0, format),
                                      completion};
  output.commit(tcp::write_header(output.room(response.common.length), response));
}

void Batch::add(const nvme::Command& command, MutableBytes data, nvme::Status transport_status) {
  if (gathers_) data = copies_.emplace_back(data.begin(), data.end());
  requests_.push_back({.command = command, .data = data, .transport_status = transport_status});
  data_bytes_ += data.size();
}

void Batch::add_read(const nvme::Command& command, std::uint32_t length) {
  reads_.push_back({requests_.size(), length});
  requests_.push_back({.command = command, .tag = static_cast<std::uint32_t>(reads_.size())});
  data_bytes_ += length;
}

void Batch::run(drive::Queue& queue, tcp::StreamBuffer& output, const tcp::Format& format) {
  const MutableBytes room = place_reads(output, format);
  queue.submit(requests_);

  // All data goes before all responses, so that a deferred response leaves no gap to close.
  // When the queue gathers, the responses give the order of completion, so each read needs one.
  const bool gathers = queue.gathers();
  const bool responds = gathers || queue.identity() == nullptr || queue.identity()->flow_control;
  if (gathers) find_reads();
  output.commit(seal_reads(room, format, responds));
  for (const drive::Request& request : requests_) {
    if (request.deferred || data_says_it_all(request, responds)) continue;
    append_response(output, request.completion, format);
  }
}

void Batch::clear() {
  requests_.clear();
  reads_.clear();
  copies_.clear();
  data_bytes_ = 0;
}

// A read's tag is its place in `reads_`, from 1.
void Batch::find_reads() {
  for (std::size_t index = 0; index < requests_.size(); ++index) {
    if (const std::uint32_t tag = requests_[index].tag; tag != 0) reads_[tag - 1].index = index;
  }
}

MutableBytes Batch::place_reads(tcp::StreamBuffer& output, const tcp::Format& format) {
  // The responses are counted too, lest appending them move the data.
  std::size_t size = requests_.size() * (sizeof(tcp::ResponseCapsule) + tcp::digest_bytes);
  for (const Read& read : reads_) {
    size += tcp::make_header(tcp::PduType::controller_data, read.length, format).length;
  }
  const MutableBytes room = output.room(size);

  MutableBytes rest = room;
  for (const Read& read : reads_) {
    const auto header = tcp::make_header(tcp::PduType::controller_data, read.length, format);
    requests_[read.index].data = rest.subspan(header.data_offset, read.length);
    rest = rest.subspan(header.length);
  }
  return room;
}

std::size_t Batch::seal_reads(MutableBytes room, const tcp::Format& format, bool responds) const {
  MutableBytes rest = room;
  for (const Read& read : reads_) {
    const drive::Request& request = requests_[read.index];
    if (!request.completion.ok()) continue;

    const std::uint8_t flags = data_says_it_all(request, responds)
                                   ? tcp::flag::last | tcp::flag::success
                                   : tcp::flag::last;
    const tcp::Transfer header{
        .common = tcp::make_header(tcp::PduType::controller_data, read.length, format, flags),
        .command_id = request.command.id,
        .length = read.length};
    std::byte* const data = rest.subspan(tcp::write_header(rest, header)).data();
    // It moves only to close the gap left by an earlier read that failed.
    if (data != request.data.data()) std::memmove(data, request.data.data(), read.length);
    tcp::seal_data(rest);
    rest = rest.subspan(header.common.length);
  }
  return room.size() - rest.size();
}

}  // namespace furrow::server
