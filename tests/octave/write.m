% Writes the file beside it: run `octave write.m` in this folder.
H = reshape((1:12) + 1i * (13:24), 2, 2, 3);
in_single = single(H);
cells = squeeze(num2cell(H, [1 2]));
structs = struct("H", cells, "note", "lab");
data = struct("note", "# name: H\nlab", "H", H);
parts_re = int16(real(H));
parts_im = imag(H);
mask = real(H) > 3;
one = H(:, :, 1);
scaled = @(x) H * x;
identity = eye(2);
save_header_format_string("# Created by Octave");
save channels.txt scaled H in_single cells structs data parts_re parts_im mask one identity
