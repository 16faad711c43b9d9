// Prints the words of a sentence backward. It is right while memory lasts, but two of its error paths are not.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char **words;
long count;

long add(char *start, long length) {
  char *word = strndup(start, length);
  if (!word) return 0;
  char **longer = realloc(words, (count + 1) * sizeof(char *));
  if (!longer) return 0;
  words = longer;
  words[count] = word;
  count = count + 1;
  return 1;
}

long split(char *text) {
  while (*text) {
    char *end = text;
    while (*end && *end != ' ') end = end + 1;
    if (end > text && !add(text, end - text)) return 0;
    text = end + (*end == ' ');
  }
  return 1;
}

int main() {
  char *sentence = malloc(32);
  memcpy(sentence, "free what you malloc", 21);
  long failed = !split(sentence);
  while (count > 0) {
    count = count - 1;
    printf("%s\n", words[count]);
    free(words[count]);
  }
  free(words);
  free(sentence);
  return failed;
}
