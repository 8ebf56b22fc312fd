! Prints the load of the current J = x on a pentagon, with the interface that symvem.h describes.
module load
   use iso_c_binding
   implicit none
   interface
      integer(c_int) function symvem_load_fan(cells, vertices, points, corners, time, current, &
                                              parameters, out_load, fault) bind(c)
         import
         integer(c_int64_t), value :: cells
         integer(c_int), value :: vertices
         real(c_double) :: points(*), parameters(*), out_load(*), fault(*)
         integer(c_int32_t) :: corners(*)
         real(c_double), value :: time
         type(c_funptr), value :: current
      end function
   end interface
contains
   integer(c_int64_t) function abscissa(count, x, y, time, parameters, values) bind(c)
      integer(c_int64_t), value :: count
      real(c_double) :: x(*), y(*), parameters(*), values(*)
      real(c_double), value :: time
      values(:count) = x(:count)
      abscissa = -1
   end function
end module

program use_kernels
   use load
   implicit none
   real(c_double) :: points(10) = [0, 0, 6, 0, 9, 4, 5, 7, 0, 7], unused(1), found(5), fault(2)
   if (symvem_load_fan(1_c_int64_t, 5, points, [0, 1, 2, 3, 4], 0d0, c_funloc(abscissa), unused, &
                       found, fault) /= 0) error stop
   print *, found
end program
