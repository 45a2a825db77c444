struct report {
  int number, length;
  char text[32];
};
