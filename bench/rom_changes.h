// Takes the place of each column of the ROMs: it can be changed, and notes which packets read it.
#include <vector>

struct Column;
static std::vector<Column*> columns;
static int reading_packet = -1;

struct Column {
  const char* name;
  int width;
  bool is_signed;
  std::vector<long long> words;
  std::vector<std::vector<int>> readers;

  template <class Word, int ROWS>
  Column(const char* name, int width, bool is_signed, const Word (&given)[ROWS])
      : name(name), width(width), is_signed(is_signed), words(given, given + ROWS), readers(ROWS) {
    columns.push_back(this);
  }

  long long read(int row) {
    if (row < 0 || row >= int(words.size())) return words.back();  // undefined in hardware
    std::vector<int>& known = readers[row];
    if (reading_packet >= 0 && (known.empty() || known.back() != reading_packet))
      known.push_back(reading_packet);
    return words[row];
  }
};

template <int ROWS>
struct Table : Column {
  using Column::Column;
  long long operator[](int row) { return read(row); }
};
