// Flips each bit of each ROM word, and runs the packets that read it until one answers otherwise.
// For each column it prints the name, the number of bits, and row:bit of each flip that none shows.
#include <algorithm>
#include <fstream>
#include <iostream>
#include <string>

typedef std::vector<lotf::z_engine_in> Packet;
typedef std::vector<lotf::z_engine_out> Answer;

static Answer answer(const Packet& packet) {
  static hls::stream<lotf::z_engine_in> in;
  static hls::stream<lotf::z_engine_out> out;
  Answer words;
  for (const auto& word : packet) in.write(word);
  while (!in.empty()) lotf_z_engine(in, out);
  while (!out.empty()) words.push_back(out.read());
  return words;
}

int main(int, char** arguments) {
  std::ifstream file(arguments[1]);
  std::vector<Packet> packets(1);
  std::string line;
  for (std::getline(file, line); std::getline(file, line);) {
    packets.back().emplace_back(std::stoull(line, nullptr, 16));
    if (packets.back().back()[lotf::z_engine_in::width - 1]) packets.emplace_back();
  }
  std::stable_sort(packets.begin(), packets.end(),
                   [](const Packet& a, const Packet& b) { return a.size() < b.size(); });
  std::vector<Answer> right;
  for (reading_packet = 0; reading_packet < int(packets.size()); ++reading_packet)
    right.push_back(answer(packets[reading_packet]));
  reading_packet = -1;

  for (Column* column : columns) {
    std::cout << column->name << ' ' << column->words.size() * column->width;
    for (size_t row = 0; row < column->words.size(); ++row)
      for (int bit = 0; bit < column->width; ++bit) {
        const bool is_sign = column->is_signed && bit == column->width - 1;
        const long long flip = is_sign ? -(1LL << bit) : 1LL << bit;
        std::vector<int>& readers = column->readers[row];
        column->words[row] ^= flip;
        const auto witness = std::find_if(readers.begin(), readers.end(),
                                          [&](int n) { return answer(packets[n]) != right[n]; });
        column->words[row] ^= flip;
        if (witness == readers.end()) std::cout << ' ' << row << ':' << bit;
        else std::iter_swap(readers.begin(), witness);  // it will show the next bit too
      }
    std::cout << '\n';
  }
}
